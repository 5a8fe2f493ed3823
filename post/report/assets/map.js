// Maps and heat maps. All the areas of one colour are one path.

// Viridis, and ColorBrewer's RdBu and Purples: all safe for colour-blind readers.
const PALETTES = {
  sequential: '440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725',
  diverging: '2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b',
  uncertainty: 'f5f3f9 dadaeb bcbddc 9e9ac8 807dba 6a51a3 54278f 3f007d',
  probability: '2166ac a6cfe4 f4f4f4 f6b596 b2182b',
};
const SHADES = 41, NO_VALUE = '#b8b8b8', CHANCES = [0, 0.05, 0.2, 0.8, 0.95, 1];

function shades(palette, count) {
  const stops = PALETTES[palette].split(' ').map(hex => [0, 2, 4].map(k => parseInt(hex.slice(k, k + 2), 16)));
  return Array.from({length: count}, (_, k) => {
    const at = k / (count - 1) * (stops.length - 1), below = Math.min(Math.floor(at), stops.length - 2);
    return `rgb(${stops[below].map((c, j) => Math.round(c + (at - below) * (stops[below + 1][j] - c)))})`;
  });
}

function ratioTicks(low, high) {
  const steps = high / low > 300 ? [1] : high / low > 12 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7], all = [];
  for (let power = Math.max(Math.floor(Math.log10(low)), -300); power < 300 && 10 ** power <= high; power++)
    all.push(...steps.map(step => step * 10 ** power));
  return high / low < 3 ? ticks(low, high, 6) : all.filter(tick => tick >= low && tick <= high);
}

// One scale for all of a figure's layers. `place` runs from 0 to 1.
function colourScale(spec) {
  if (spec.palette === 'probability') {
    const shadeOf = value => CHANCES.slice(1, -1).filter(limit => value >= limit).length;
    return {colours: shades('probability', 5), shadeOf, ticks: CHANCES, place: tick => CHANCES.indexOf(tick) / 5, beyond: []};
  }
  const coloured = spec.layers.filter(layer => layer.role !== 'hover');
  const sorted = Float64Array.from(coloured.filter(layer => layer.role !== 'noisy')
    .flatMap(layer => layer.values.filter(value => value !== null && (!spec.ratio || value > 0)))).sort();
  const trimmed = spec.kind === 'map' ? Math.floor(sorted.length * 0.005) : 0;
  const [to, from] = spec.ratio ? [value => Math.log(Math.max(value, 1e-300)), Math.exp] : [Number, Number];
  let [low, high] = extent([sorted.length ? [to(sorted[trimmed]), to(sorted[sorted.length - 1 - trimmed])] : []]);
  if (spec.palette === 'diverging') {
    const centre = to(spec.centre), reach = Math.max(high - centre, centre - low);
    [low, high] = [centre - reach, centre + reach];
  }
  const place = value => (to(value) - low) / (high - low), [least, most] = extent(coloured.map(layer => layer.values));
  return {colours: shades(spec.palette, SHADES), place,
    shadeOf: value => clamp(Math.floor(place(value) * SHADES), 0, SHADES - 1),
    ticks: spec.ratio ? ratioTicks(from(low), from(high)) : ticks(low, high, 5),
    beyond: [place(least) < -1e-6, place(most) > 1 + 1e-6]};
}

// An arrow at an end says that some values lie beyond it. Returns the height that it takes.
function drawColourBar(picture, scale, name, top, width, hasGaps) {
  const length = Math.min(width - 40 - (hasGaps ? 90 : 0), 380), left = (width - length - (hasGaps ? 90 : 0)) / 2;
  const step = length / scale.colours.length;
  scale.colours.forEach((fill, k) =>
    svg('rect', {x: round(left + k * step), y: top, width: round(step + 0.6), height: 12, fill}, picture));
  if (scale.beyond[0]) svg('path', {d: `M${left} ${top}v12l-10 -6z`, fill: scale.colours[0]}, picture);
  if (scale.beyond[1]) svg('path', {d: `M${left + length} ${top}v12l10 -6z`, fill: scale.colours.at(-1)}, picture);
  let free = -Infinity;
  for (const tick of scale.ticks) {
    const x = round(left + scale.place(tick) * length), half = textWidth(tickLabel(tick)) / 2;
    if (x - half < free) continue;
    free = x + half + 6;
    svg('path', {d: `M${x} ${top + 12}v4`, stroke: INK}, picture);
    svg('text', {x, y: top + 28, 'text-anchor': 'middle'}, picture, tickLabel(tick));
  }
  svg('text', {x: left + length / 2, y: top + 44, 'text-anchor': 'middle', fill: '#555'}, picture, shorten(name, width));
  if (hasGaps) {
    svg('rect', {x: left + length + 22, y: top, width: 12, height: 12, fill: NO_VALUE}, picture);
    svg('text', {x: left + length + 38, y: top + 10}, picture, 'no value');
  }
  return 52;
}

// Paths grouped by their colour.
function paint(parent, scale, values, pathOf, attributes) {
  const groups = new Map();
  values.forEach((value, i) => {
    const fill = value === null ? NO_VALUE : scale.colours[scale.shadeOf(value)];
    groups.set(fill, (groups.get(fill) || '') + pathOf(i));
  });
  for (const [fill, d] of groups) svg('path', {d, fill, ...attributes(fill)}, parent);
}

const shapesElement = document.getElementById('shapes');
const shapes = shapesElement && JSON.parse(shapesElement.textContent);

function boundsOf(path) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of path.split('M').slice(1)) {
    const steps = ring.match(/-?\d+/g).map(Number);
    for (let k = 0, x = 0, y = 0; k < steps.length; k += 2) {
      [x, y] = [x + steps[k], y + steps[k + 1]];
      box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
    }
  }
  return box;
}

// The smallest area that holds the point, since an enclave may lie on top of its host.
function areaAt(x, y) {
  shapes.bounds ??= shapes.paths.map(boundsOf);
  let found = -1, least = Infinity;
  shapes.bounds.forEach(([left, top, right, bottom], i) => {
    const size = (right - left) * (bottom - top);
    if (x >= left && x <= right && y >= top && y <= bottom && size < least &&
        ruler.isPointInPath(new Path2D(shapes.paths[i]), x, y, 'evenodd')) [found, least] = [i, size];
  });
  return found;
}

function drawMap(spec, width) {
  const count = shapes.ids.length, period = spec.period || 0, scale = spec.scale ??= colourScale(spec);
  const layer = spec.layers[spec.shown ??= spec.layers.findIndex(each => each.role === 'main')];
  const values = layer.values.slice(period * count, (period + 1) * count);
  const hasChoices = spec.layers.some(each => ['choice', 'noisy'].includes(each.role));
  const title = [spec.title, hasChoices && layer.name, spec.periods && spec.periods[period]].filter(Boolean).join(' · ');
  const [picture, top] = newPicture(title, width);
  const zoom = Math.min((width - 4) / shapes.width, (width > 700 ? 560 : 440) / shapes.height);
  const left = (width - zoom * shapes.width) / 2, bottom = top + 4 + zoom * shapes.height;
  const map = svg('g', {transform: `translate(${round(left)} ${top + 4}) scale(${zoom})`, 'stroke-linejoin': 'round'}, picture);
  const roomy = zoom ** 2 * shapes.width * shapes.height / count > 60; // borders would hide smaller areas
  paint(map, scale, values, i => shapes.paths[i],
    fill => ({'fill-rule': 'evenodd', stroke: roomy ? '#666' : fill, 'stroke-width': 0.4 / zoom}));
  const border = svg('path', {class: 'pointer', fill: 'none', stroke: '#000', 'stroke-width': 2 / zoom}, map);
  onHover(picture, (x, y) => {
    const area = areaAt((x - left) / zoom, (y - top - 4) / zoom);
    border.setAttribute('d', area < 0 ? '' : shapes.paths[area]);
    return area < 0 ? null
      : [shapes.ids[area], ...spec.layers.map(each => `${each.name}: ${format(each.values[period * count + area], 3)}`)];
  });
  const barHeight = drawColourBar(picture, scale, spec.valueName, round(bottom + 12), width, values.includes(null));
  return setSize(picture, width, Math.ceil(bottom + 12 + barHeight));
}

function drawSurface(spec, width) {
  const {columns, rows, xRange, yRange} = spec, {name, values} = spec.layers[0], scale = colourScale(spec);
  const [picture, top] = newPicture(spec.title, width), height = Math.round(clamp(width * 0.7, 200, 380));
  const dx = (xRange[1] - xRange[0]) / (columns - 1) || 1, dy = (yRange[1] - yRange[0]) / (rows - 1) || 1;
  const frame = drawAxes(picture, {top: top + 6, width, height}, spec,
    [xRange[0] - dx / 2, xRange[1] + dx / 2], [yRange[0] - dy / 2, yRange[1] + dy / 2]);
  const w = (frame.right - frame.left) / columns, h = height / rows;
  paint(picture, scale, values,
    i => `M${round(frame.left + w * Math.floor(i / rows))} ${round(frame.bottom - h * (i % rows))}h${round(w)}v${-round(h)}h${-round(w)}z`,
    fill => ({stroke: fill, 'stroke-width': 0.7}));
  for (const [stroke, rim] of spec.x ? [['#fff', 1.5], ['#000', 0]] : []) // to show on any colour
    svg('path', {d: outline({mark: 'points', x: spec.x, y: spec.y}, frame), stroke, 'stroke-opacity': 0.6,
      'stroke-width': rim + (spec.x.length > 500 ? 1.2 : 2.5), 'stroke-linecap': 'round'}, picture);
  onHover(picture, (x, y) => {
    const column = Math.floor((x - frame.left) / w), row = Math.floor((frame.bottom - y) / h);
    return column < 0 || column >= columns || row < 0 || row >= rows ? null
      : [`${name}: ${format(values[column * rows + row])}`, `${spec.xName}: ${format(xRange[0] + column * dx)}`,
        `${spec.yName}: ${format(yRange[0] + row * dy)}`];
  });
  return setSize(picture, width, frame.bottom + 46 + drawColourBar(picture, scale, name, frame.bottom + 46, width, values.includes(null)));
}
