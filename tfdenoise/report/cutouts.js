// Reads the cutouts that report/cutouts.py writes.

const ARRAY_TYPES = {
  uint8: Uint8Array, int8: Int8Array, uint16: Uint16Array, int16: Int16Array,
  float32: Float32Array, float64: Float64Array,
};

const DECODERS = {
  raw: ([part], Type) => new Type(part),

  async deflate([part], Type) {
    const stream = new Blob([part]).stream().pipeThrough(new DecompressionStream("deflate"));
    const steps = new Uint8Array(await new Response(stream).arrayBuffer());
    const width = Type.BYTES_PER_ELEMENT;
    const bytes = new Uint8Array(steps.length);
    for (let plane = 0, from = 0, sum = 0; plane < width; plane++) {
      for (let to = plane; to < bytes.length; to += width) bytes[to] = sum = (sum + steps[from++]) & 255;
    }
    return new Type(bytes.buffer);
  },

  async jpeg(parts, Type, { columns, rows, channels }) {
    const area = columns * rows;
    const samples = new Type(channels.length * area);
    const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    let to = 0;
    for (const part of parts) {
      context.drawImage(await createImageBitmap(new Blob([part], { type: "image/jpeg" })), 0, 0);
      const { data } = context.getImageData(0, 0, columns, rows);
      for (let c = 0; c < channels.length / parts.length; c++) {
        for (let from = c; from < 4 * area; from += 4) samples[to++] = data[from];
      }
    }
    return samples;
  },
};

class Cutout {
  constructor(header) {
    Object.assign(this, header);
    [this.columns, this.rows] = this.size.map((length) => Math.ceil(length / this.step));
    this.solved = Boolean(this.rms);
    this.exact = !this.levels && this.step === 1;
  }

  // One channel of "before", "after", "removed" or "missing", from sample `start` to `stop`.
  samples(name, channel, start = 0, stop = this.columns * this.rows) {
    const offset = this.channels.indexOf(channel) * this.columns * this.rows;
    const stored = (key) => this[key]?.subarray(offset + start, offset + stop);
    if (name === "missing" || (!this.levels && name !== "removed")) return stored(name);
    const [before, after, removed] = ["before", "after", "removed"].map(stored);
    const values = new Float64Array(stop - start);
    if (!this.levels) {
      for (let i = 0; i < values.length; i++) values[i] = before[i] - after[i];
      return values;
    }
    // In a JPEG, the result's samples number its `levels`, and the others count in `unit`s.
    const { levels } = this;
    const [result, unit] = [Number(name !== "removed"), name === "after" ? 0 : this.unit];
    for (let i = 0; i < values.length; i++) {
      values[i] = result * levels[after[i]] + unit * (removed[i] - 128);
    }
    return values;
  }

  // The number of the sample at a point of the picture, or -1.
  indexAt(point) {
    const [x, y] = point.map((position, axis) => position - this.corner[axis]);
    if (x < 0 || y < 0 || x >= this.size[0] || y >= this.size[1]) return -1;
    return Math.floor(y / this.step) * this.columns + Math.floor(x / this.step);
  }
}

async function readCutout(buffer) {
  let position = 4;
  const take = (length) => buffer.slice(position, (position += length));
  const header = take(new DataView(buffer).getUint32(0, true));
  const cutout = new Cutout(JSON.parse(new TextDecoder().decode(header)));
  for (const { name, codec, type, lengths } of cutout.arrays) {
    cutout[name] = await DECODERS[codec](lengths.map(take), ARRAY_TYPES[type], cutout);
  }
  return cutout;
}
