// Paints a cutout on a canvas.

// The midtone transfer function, as in report/display.py.
const bent = (x, midtone) => ((midtone - 1) * x) / ((2 * midtone - 1) * x - midtone);

// `look` has the channels, their black, white and midtone, the file's scaling, and perhaps a
// table of colours. Missing samples are transparent.
function paint(canvas, cutout, name, look) {
  const { channels, black, white, midtone, colours, scaling: [slope, intercept] } = look;
  const image = new ImageData(cutout.columns, cutout.rows);
  const { data } = image;
  const gain = slope / (white - black);
  const offset = (intercept - black) / (white - black);
  channels.forEach((channel, place) => {
    const values = cutout.samples(name, channel);
    for (let i = 0, at = place; i < values.length; i++, at += 4) {
      const x = values[i] * gain + offset;
      data[at] = x > 0 ? (x < 1 ? 255 * bent(x, midtone) : 255) : 0;
    }
  });
  if (colours) throughTable(data, channels.length, colours);
  const grey = channels.length === 1 && !colours;
  for (let at = 0; at < data.length; at += 4) {
    if (grey) data[at + 1] = data[at + 2] = data[at];
    data[at + 3] = 255;
  }
  for (const channel of cutout.missing ? channels : []) {
    const missing = cutout.samples("missing", channel);
    for (let i = 0; i < missing.length; i++) if (missing[i]) data[4 * i + 3] = 0;
  }
  Object.assign(canvas, { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// Replaces each pixel's `count` shades by red, green and blue. It interpolates in the simplex of
// the table's grid that holds the pixel, along the axes in the order of their fractions.
function throughTable(data, count, table) {
  const steps = Math.round((table.length / 3) ** (1 / count));
  const strides = Array.from({ length: count }, (_, c) => 3 * steps ** (count - 1 - c));
  const fractions = new Float64Array(count);
  for (let at = 0; at < data.length; at += 4) {
    let node = 0;
    for (let c = 0; c < count; c++) {
      const position = (data[at + c] * (steps - 1)) / 255;
      const whole = Math.min(Math.floor(position), steps - 2);
      fractions[c] = position - whole;
      node += whole * strides[c];
    }
    let red = table[node], green = table[node + 1], blue = table[node + 2];
    for (let turn = 0; turn < count; turn++) {
      let axis = 0;
      for (let c = 1; c < count; c++) if (fractions[c] > fractions[axis]) axis = c;
      const next = node + strides[axis];
      red += fractions[axis] * (table[next] - table[node]);
      green += fractions[axis] * (table[next + 1] - table[node + 1]);
      blue += fractions[axis] * (table[next + 2] - table[node + 2]);
      fractions[axis] = -1;
      node = next;
    }
    data[at] = red, data[at + 1] = green, data[at + 2] = blue;
  }
}
