// Charts. Each layer is one path, which keeps ten thousand points quick.

// The stretches of a layer that have no missing value, as lists of indices.
function stretches(layer) {
  const all = [[]];
  layer.x.forEach((x, i) => {
    const known = x !== null && layer.y[i] !== null && (!layer.upper || layer.upper[i] !== null);
    if (known) all[all.length - 1].push(i);
    else all.push([]);
  });
  return all.filter(indices => indices.length);
}

// The gap between the two closest bars.
function barWidth(layer) {
  const sorted = layer.x.filter(x => x !== null).sort((a, b) => a - b);
  const gap = sorted.reduce((least, x, i) => (x > sorted[i - 1] ? Math.min(least, x - sorted[i - 1]) : least), Infinity);
  return gap < Infinity ? gap : 1;
}

function outline(layer, frame, ranges) {
  const X = value => round(frame.x(value)), Y = value => round(frame.y(value));
  const at = (i, y = layer.y) => `${X(layer.x[i])} ${Y(y[i])}`;
  const each = piece => stretches(layer).flat().map(piece).join('');
  const joined = piece => stretches(layer).map(piece).join('');
  switch (layer.mark) {
    case 'line': return joined(run => 'M' + run.map(i => at(i)).join('L') + (run.length > 1 ? '' : 'h.01'));
    case 'steps': return joined(run => `M${at(run[0])}` + run.map(i => `H${X(layer.x[i])}V${Y(layer.y[i])}`).join(''));
    case 'band': return joined(run => `M${run.map(i => at(i)).join('L')}L${run.reverse().map(i => at(i, layer.upper)).join('L')}z`);
    case 'points': return each(i => `M${at(i)}h.01`);
    case 'ranges': return each(i => `M${at(i)}V${Y(layer.upper[i])}`);
    case 'spans': return each(i => `M${at(i)}H${X(layer.upper[i])}`);
    case 'level': return `M${frame.left} ${Y(layer.y[0])}H${frame.right}`;
    case 'upright': return `M${X(layer.x[0])} ${frame.top}V${frame.bottom}`;
    case 'bars': {
      const half = 0.46 * barWidth(layer);
      return each(i => `M${X(layer.x[i] - half)} ${Y(0)}V${Y(layer.y[i])}H${X(layer.x[i] + half)}V${Y(0)}z`);
    }
    default: {
      const low = Math.max(ranges[0][0], ranges[1][0]), high = Math.min(ranges[0][1], ranges[1][1]);
      return low < high ? `M${X(low)} ${Y(low)}L${X(high)} ${Y(high)}` : '';
    }
  }
}

function look(layer, count) {
  const colour = COLOURS[layer.colour % COLOURS.length];
  const pen = (width, opacity) => ({fill: 'none', stroke: colour, 'stroke-width': width, 'stroke-opacity': opacity,
    'stroke-linejoin': 'round', 'stroke-dasharray': layer.dashed ? '6 4' : undefined});
  switch (layer.mark) {
    case 'band': return {fill: colour, 'fill-opacity': colour === COLOURS[6] ? 0.13 : 0.22};
    case 'bars': return {fill: colour, 'fill-opacity': 0.8};
    case 'points': return {...pen(count > 3000 ? 2 : count > 300 ? 3.5 : 5.5, 0.8), 'stroke-linecap': 'round'};
    case 'ranges': case 'spans': return pen(count > 300 ? 1 : 2, 0.9);
    case 'line': case 'steps': return layer.thin ? pen(0.8, 0.75) : pen(1.8, 1);
    default: return pen(1.2, 1);
  }
}

// Returns the height that it takes.
function drawLegend(picture, layers, top, width) {
  let x = 0, y = top + 8;
  const named = layers.filter(layer => layer.name);
  for (const layer of named) {
    const name = shorten(layer.name, width - 30), length = 22 + textWidth(name);
    if (x > 0 && x + length > width) [x, y] = [0, y + 17];
    const d = ['band', 'bars'].includes(layer.mark) ? `M${x} ${y - 5}h17v10h-17z`
      : layer.mark === 'points' ? `M${x + 9} ${y}h.01` : `M${x} ${y}h17`;
    const under = layers.slice(0, layers.indexOf(layer))
      .filter(other => layer.mark === 'band' && other.mark === 'band' && other.colour === layer.colour);
    for (const each of [...under, layer]) svg('path', {d, ...look({...each, thin: false}, 0)}, picture);
    svg('text', {x: x + 21, y: y + 4}, picture, name);
    x += length + 12;
  }
  return named.length ? y + 12 - top : 0;
}

function chartRanges(spec) {
  const xs = [], ys = [];
  for (const layer of spec.layers) {
    xs.push(layer.x);
    ys.push(layer.y);
    (layer.mark === 'spans' ? xs : ys).push(layer.upper);
    if (layer.mark === 'bars') {
      const half = barWidth(layer) / 2;
      xs.push(layer.x.flatMap(x => (x === null ? [] : [x - half, x + half])));
    }
  }
  const grounded = spec.fromZero || spec.layers.some(layer => layer.mark === 'bars');
  const pad = ([low, high], share, keepsZero) =>
    [keepsZero && low === 0 ? 0 : low - share * (high - low), high + share * (high - low)];
  const scattered = spec.layers.some(layer => layer.mark === 'points');
  return [pad(extent(xs), scattered ? 0.02 : 0),
    spec.categories ? [spec.categories.length - 0.4, -0.6] : pad(extent([...ys, grounded ? [0] : []]), 0.04, grounded)];
}

function describeNearest(spec, frame, ring, px, py) {
  let best = null, least = 20 ** 2;
  for (const layer of spec.layers)
    if (['points', 'line', 'bars'].includes(layer.mark))
      layer.x.forEach((x, i) => {
        const distance = (frame.x(x) - px) ** 2 + (frame.y(layer.y[i]) - py) ** 2;
        if (x !== null && layer.y[i] !== null && distance < least) [best, least] = [[layer, i], distance];
      });
  ring.setAttribute('r', best ? 5 : 0);
  if (!best) return null;
  const [layer, i] = best, interval = spec.layers.find(other => ['ranges', 'spans'].includes(other.mark));
  build(ring, {cx: frame.x(layer.x[i]), cy: frame.y(layer.y[i])});
  return [layer.labels ? layer.labels[i] : layer.name || spec.title, `${spec.xName || 'x'}: ${format(layer.x[i], 6)}`,
    !spec.categories && `${spec.yName || 'value'}: ${format(layer.y[i])}`,
    interval && `95% interval: ${format((spec.categories ? interval.x : interval.y)[i])} to ${format(interval.upper[i])}`,
  ].filter(Boolean);
}

function drawChart(spec, width) {
  let [picture, top] = newPicture(spec.title, width, spec.small ? 12.5 : 14);
  top += drawLegend(picture, spec.layers, top, width) + 6;
  const height = spec.categories ? 17 * spec.categories.length + 6 : spec.small ? 125 : Math.round(clamp(width * 0.45, 200, 340));
  const ranges = chartRanges(spec), frame = drawAxes(picture, {top, width, height}, spec, ...ranges);
  for (const layer of spec.layers)
    svg('path', {d: outline(layer, frame, ranges), ...look(layer, layer.x ? layer.x.length : 0)}, picture);
  const ring = svg('circle', {class: 'pointer', r: 0, fill: 'none', stroke: INK, 'stroke-width': 1.5}, picture);
  onHover(picture, (x, y) => describeNearest(spec, frame, ring, x, y));
  return setSize(picture, width, frame.bottom + 40);
}
