// Brings the page to life.

const DRAWERS = {chart: drawChart, map: drawMap, surface: drawSurface};
const figures = [];

// Only if it is on show, and its room or its choices have changed.
function redraw(figure, force) {
  const width = Math.floor(figure.holder.clientWidth);
  if (width < 50 || (width === figure.width && !force)) return;
  figure.width = width;
  try {
    figure.holder.replaceChildren(DRAWERS[figure.spec.kind](figure.spec, width));
  } catch (error) { // which must not cost the reader the other figures
    figure.holder.textContent = `${figure.spec.title}: this figure cannot be drawn.`;
    reportError(error);
  }
}

const redrawAll = () => figures.forEach(figure => redraw(figure));

function saveFigure(figure) {
  const copy = figure.holder.firstChild.cloneNode(true);
  for (const pointer of copy.querySelectorAll('.pointer')) pointer.remove();
  const name = copy.getAttribute('aria-label').replace(/[^\p{L}\p{N}]+/gu, '-').replace(/^-|-$/g, '').slice(0, 80);
  save(`${name || 'figure'}.svg`, 'image/svg+xml', new XMLSerializer().serializeToString(copy));
}

function addLayerSwitch(figure, bar) {
  const choices = figure.spec.layers.filter(layer => layer.role !== 'hover');
  const group = choices.length > 1 && html('span', {class: 'switch', role: 'group', 'aria-label': 'Estimate to show'}, bar);
  for (const layer of group ? choices : []) {
    const button = html('button', {type: 'button', 'aria-pressed': layer.role === 'main'}, group, layer.name);
    button.addEventListener('click', () => {
      for (const other of group.children) other.setAttribute('aria-pressed', other === button);
      figure.spec.shown = figure.spec.layers.indexOf(layer);
      redraw(figure, true);
    });
  }
}

// All the maps that have the same periods move together.
function addPeriodSwitch(figure, bar) {
  const periods = figure.spec.periods, label = html('label', {}, bar, 'Period ');
  figure.select = html('select', {}, label);
  for (const period of periods) html('option', {}, figure.select, period);
  figure.select.addEventListener('change', () => {
    const chosen = figure.select.selectedIndex;
    for (const other of figures)
      if (other.select && String(other.spec.periods) === String(periods)) {
        other.spec.period = other.select.selectedIndex = chosen;
        redraw(other, true);
      }
  });
}

function prepareFigure(element) {
  const bar = html('div', {class: 'controls'}), stage = html('div', {class: 'stage'});
  const figure = {spec: JSON.parse(element.querySelector('script').textContent), holder: html('div', {}, stage)};
  if (figure.spec.kind === 'map') addLayerSwitch(figure, bar);
  if (figure.spec.periods) addPeriodSwitch(figure, bar);
  html('button', {type: 'button', class: 'save', title: 'Save this figure as SVG'}, stage, 'SVG')
    .addEventListener('click', () => saveFigure(figure));
  element.prepend(...(bar.children.length ? [bar] : []), stage);
  figures.push(figure);
}

function prepareChooser(chooser) {
  const panels = [...chooser.children], label = html('label', {class: 'controls'}, null, 'More variables ');
  const select = html('select', {}, label);
  const show = () => panels.forEach((panel, k) => { panel.hidden = k !== select.selectedIndex; });
  for (const panel of panels) html('option', {}, select, panel.querySelector('h3').textContent);
  select.addEventListener('change', () => { show(); redrawAll(); });
  chooser.prepend(label);
  show();
}

for (const section of document.querySelectorAll('section'))
  html('a', {href: '#' + section.id}, document.querySelector('nav'), section.firstElementChild.textContent);
document.querySelectorAll('.chooser').forEach(prepareChooser);
document.querySelectorAll('table.sortable').forEach(enliven);
document.querySelectorAll('figure').forEach(prepareFigure);
for (const details of document.querySelectorAll('details')) details.addEventListener('toggle', redrawAll);
addEventListener('scroll', () => { tip.hidden = true; }, {passive: true});
let resizing = 0;
addEventListener('resize', () => {
  clearTimeout(resizing);
  resizing = setTimeout(redrawAll, 100);
});
redrawAll();
