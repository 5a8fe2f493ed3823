// Tables that sort, search and turn pages. Only the rows on view are laid out.

const PAGE_ROWS = 15, MOST_PRINTED_ROWS = 1000;
const collator = new Intl.Collator('en', {numeric: true});

// Missing values go last, whichever the direction.
function sortRows(rows, column, direction) {
  const keyed = rows.map(row => {
    const text = row.cells[column] ? row.cells[column].textContent : '';
    return {row, text, number: column > 0 ? parseFloat(text) : 0};
  });
  const missing = item => Number(Number.isNaN(item.number));
  keyed.sort((a, b) => missing(a) - missing(b) ||
    direction * (column > 0 && !missing(a) ? a.number - b.number : collator.compare(a.text, b.text)));
  return keyed.map(item => item.row);
}

function enliven(table) {
  const body = table.tBodies[0], headings = [...table.tHead.rows[0].cells];
  let rows = [...table.querySelectorAll('tbody > tr')], found = rows, first = 0, showsAll = false;
  const bar = html('div', {class: 'controls'});
  const search = html('input', {type: 'search', placeholder: 'Search', 'aria-label': 'Search the first column'}, bar);
  const [back, next, all] = ['Previous', 'Next', 'Show all'].map(name => html('button', {type: 'button'}, bar, name));
  const status = html('span', {role: 'status'}, bar);
  const show = (size = showsAll ? found.length : PAGE_ROWS) => {
    const shown = found.slice(first, first + size), fragment = new DocumentFragment();
    for (const row of shown) fragment.append(row);
    body.replaceChildren(fragment);
    status.textContent = found.length ? `Rows ${first + 1} to ${first + shown.length} of ${found.length}` : 'No row matches';
    back.disabled = first === 0;
    next.disabled = first + size >= found.length;
    all.textContent = showsAll ? 'Show pages' : 'Show all';
    all.hidden = found.length > 2 * MOST_PRINTED_ROWS && !showsAll;
  };
  const filter = () => {
    const words = search.value.trim().toLowerCase();
    found = words ? rows.filter(row => row.cells[0].textContent.toLowerCase().includes(words)) : rows;
    first = 0;
    show();
  };
  search.addEventListener('input', filter);
  back.addEventListener('click', () => { first -= PAGE_ROWS; show(); });
  next.addEventListener('click', () => { first += PAGE_ROWS; show(); });
  all.addEventListener('click', () => { showsAll = !showsAll; filter(); });
  addEventListener('beforeprint', () => {
    if (found.length > MOST_PRINTED_ROWS) return;
    first = 0;
    show(found.length);
  });
  addEventListener('afterprint', () => show());
  headings.forEach((heading, column) => {
    heading.replaceChildren(html('button', {type: 'button', title: 'Sort'}, null, heading.textContent));
    heading.addEventListener('click', () => {
      const rising = heading.getAttribute('aria-sort') !== 'ascending';
      for (const other of headings) other.removeAttribute('aria-sort');
      heading.setAttribute('aria-sort', rising ? 'ascending' : 'descending');
      rows = sortRows(rows, column, rising ? 1 : -1);
      filter();
    });
  });
  if (rows.length > PAGE_ROWS) table.parentElement.before(bar);
  show();
}
