// What all figures share. Users' text only ever enters the page as a text node.

// Okabe and Ito's colours, which people with any common colour blindness can tell apart.
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#56b4e9', '#e69f00', '#1a1a1a', '#808080'];
const INK = '#222', FAINT = '#e6e6e6', FONT = 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif';
const SVG = document.getElementById('blank').namespaceURI;
const ruler = document.createElement('canvas').getContext('2d');

function build(element, attributes, parent, text) {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  if (parent) parent.append(element);
  return element;
}

const html = (tag, attributes, parent, text) => build(document.createElement(tag), attributes, parent, text);
const svg = (tag, attributes, parent, text) => build(document.createElementNS(SVG, tag), attributes, parent, text);
const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
const round = x => Math.round(x * 10) / 10;

function textWidth(text, size = 12, weight = 400) {
  ruler.font = `${weight} ${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

function shorten(text, width, size = 12, weight = 400) {
  if (textWidth(text, size, weight) <= width) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length > 1 && textWidth(letters.join('') + '…', size, weight) > width) letters.pop();
  return letters.join('') + '…';
}

function format(value, digits = 4) {
  if (value === null || value === undefined) return 'none';
  const size = Math.abs(value);
  const text = size !== 0 && (size < 1e-4 || size >= 1e9) ? Number(value.toPrecision(digits)).toExponential()
    : String(Number(size >= 10 ** digits ? Math.round(value) : value.toPrecision(digits)));
  return text.replace('-', '−');
}

// Round values from low to high: about `count` of them, and at least two, or there is no scale.
function ticks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough * 0.8);
  const first = Math.ceil(low / step - 1e-9), length = Math.floor(high / step + 1e-9) - first + 1;
  if (length < 2 && count < 20) return ticks(low, high, count + 1);
  return length > 0 && length < 50 ? Array.from({length}, (_, k) => (first + k) * step + 0) : [low];
}

const tickLabel = value => format(value, 12);

function extent(arrays) {
  let low = Infinity, high = -Infinity;
  for (const array of arrays)
    for (const value of array || [])
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const pad = high - low > 1e-12 * Math.abs(high) ? 0 : Math.abs(low) / 10 || 1;
  return [low - pad, high + pad];
}

// Styles are attributes, so that a saved figure looks the same in any program. Returns the picture
// and the height that its title, on two lines if need be, takes.
function newPicture(title, width, size = 14) {
  const picture = svg('svg', {role: 'img', 'font-family': FONT, 'font-size': 12, fill: INK, 'aria-label': title});
  svg('rect', {width: '100%', height: '100%', fill: '#fff'}, picture);
  const room = width - 44, words = title.split(' '), rest = [];
  while (words.length > 1 && textWidth(words.join(' '), size, 600) > room) rest.unshift(words.pop());
  const lines = [words, rest].filter(line => line.length).map(line => shorten(line.join(' '), room, size, 600));
  lines.forEach((line, k) => svg('text', {x: 0, y: 16 + 17 * k, 'font-size': size, 'font-weight': 600}, picture, line));
  return [picture, 7 + 17 * lines.length];
}

const setSize = (picture, width, height) => build(picture, {width, height, viewBox: `0 0 ${width} ${height}`});

// Axes about the room that `box` leaves. Returns the scales, and the edges of the plot.
function drawAxes(picture, box, spec, xRange, yRange) {
  const names = spec.categories && spec.categories.map(name => shorten(name, box.width * 0.35));
  const bottom = box.top + box.height, right = box.width - 12;
  const yTicks = names ? names.map((_, k) => k) : spec.noYScale ? [] : ticks(...yRange, box.height / 45);
  const yLabels = names || yTicks.map(tickLabel);
  const left = Math.ceil(Math.max(2, ...yLabels.map(label => textWidth(label)))) + (spec.yName ? 26 : 8);
  const x = value => left + (value - xRange[0]) / (xRange[1] - xRange[0]) * (right - left);
  const y = value => bottom - (value - yRange[0]) / (yRange[1] - yRange[0]) * box.height;
  yTicks.forEach((tick, k) => {
    svg('path', {d: `M${left} ${round(y(tick))}H${right}`, stroke: FAINT}, picture);
    svg('text', {x: left - 6, y: round(y(tick)) + 4, 'text-anchor': 'end'}, picture, yLabels[k]);
  });
  const widest = Math.max(...ticks(...xRange, 5).map(tick => textWidth(tickLabel(tick))));
  for (const tick of ticks(...xRange, clamp((right - left) / (widest + 36), 2, 10))) {
    const label = tickLabel(tick), at = round(x(tick));
    svg('path', {d: `M${at} ${bottom}v4`, stroke: INK}, picture);
    svg('text', {x: Math.min(at, box.width - textWidth(label) / 2), y: bottom + 17, 'text-anchor': 'middle'}, picture, label);
  }
  svg('path', {d: `M${left} ${bottom}H${right}`, stroke: INK}, picture);
  const nameAxis = (name, room, attributes) =>
    name && svg('text', {'text-anchor': 'middle', fill: '#555', ...attributes}, picture, shorten(name, room));
  nameAxis(spec.xName, right - left + 20, {x: (left + right) / 2, y: bottom + 34});
  nameAxis(spec.yName, box.height + 30, {transform: `translate(12 ${box.top + box.height / 2}) rotate(-90)`});
  return {x, y, left, right, top: box.top, bottom};
}

const tip = html('div', {class: 'tip', role: 'status', hidden: ''}, document.body);

// `describe` gets a place in the picture's own units, and returns lines of text or nothing.
function onHover(picture, describe) {
  const show = event => {
    const box = picture.getBoundingClientRect(), zoom = picture.viewBox.baseVal.width / box.width;
    const lines = describe((event.clientX - box.left) * zoom, (event.clientY - box.top) * zoom);
    tip.hidden = !lines;
    if (!lines) return;
    tip.replaceChildren(...lines.map(line => html('div', {}, null, line)));
    const fits = event.clientY + tip.offsetHeight + 20 < innerHeight;
    tip.style.left = clamp(event.clientX + 14, 0, document.documentElement.clientWidth - tip.offsetWidth - 4) + 'px';
    tip.style.top = event.clientY + (fits ? 14 : -14 - tip.offsetHeight) + 'px';
  };
  picture.addEventListener('pointermove', show);
  picture.addEventListener('pointerdown', show);
  picture.addEventListener('pointerleave', event => {
    if (event.pointerType === 'touch') return;
    tip.hidden = true;
    describe(-1e6, -1e6);
  });
}

function save(name, type, text) {
  const link = html('a', {download: name, href: URL.createObjectURL(new Blob([text], {type}))});
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
