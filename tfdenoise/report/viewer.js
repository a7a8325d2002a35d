// The viewer of the report and the preview. It is given a picture's description and its cutouts,
// and shows them with the contrast, channel and page that the user chooses.

const viewer = (() => {
  // What was removed is drawn so that black and white are this many times its RMS from mid grey.
  const SPREAD = 3;
  const LAYERS = ["before", "after", "removed"];
  const events = new EventTarget();
  const tell = (name) => events.dispatchEvent(new Event(name));
  const axisInputs = [0, 1].map((axis) => byId(`axis-${axis}`));

  let picture = null;
  let looks = [];
  let cutouts = [];
  let limit = 0;
  let pointed = null;
  let painting = 0;
  const look = () => looks[byId("channel").selectedIndex];
  const page = () => picture.axes.map(({ held }, axis) => {
    const position = axisInputs[axis].valueAsNumber;
    return held ? held[position] : position;
  });
  const moved = () => picture && (repaint(), tell("move"));
  const view = navigation(byId("viewer"), moved, (point) => {
    pointed = point;
    if (picture) readOut();
  });
  const inPicture = (point) => point.map((position, axis) => position + picture.corner[axis]);
  const visible = () => view.visible().map(inPicture);
  const isShown = (cutout) =>
    String(cutout.page) === String(page()) &&
    look().channels.every((channel) => cutout.channels.includes(channel));

  function digits(value, count = 4) {
    const whole = Math.abs(value) >= 10 ** (count - 1) && Math.abs(value) < 1e9;
    return String(Number.isInteger(value) || whole ? Math.round(value) : +value.toPrecision(count));
  }

  function lookOf(name) {
    const { channels } = look();
    if (name !== "removed") {
      const colours = byId("channel").selectedIndex ? null : picture.colours;
      return { ...look(), colours, scaling: picture.scaling };
    }
    const white = (limit || 1) * Math.sign(look().white - look().black) * (channels.length > 3 ? -1 : 1);
    const scaling = [picture.scaling[0], 0];
    return { channels: channels.slice(0, 3), black: -white, white, midtone: 0.5, scaling };
  }

  function measureRemoved() {
    let [sum, area] = [0, 0];
    for (const { rms, channels, size } of cutouts.filter((c) => c.solved && !c.stale && isShown(c))) {
      for (const channel of look().channels) {
        sum += rms[channels.indexOf(channel)] ** 2 * size[0] * size[1];
        area += size[0] * size[1];
      }
    }
    if (!area) return;
    const rms = Math.abs(picture.scaling[0]) * Math.sqrt(sum / area);
    // A scale that followed every cutout would make the view flicker.
    if (!(Math.abs(SPREAD * rms - limit) < 0.2 * limit)) limit = SPREAD * rms;
    byId("scale").textContent =
      `Input minus result, RMS ${digits(rms, 3)}. Grey is 0, and black and white are ±${digits(limit, 3)}.`;
  }

  // Paints what is out of date and can be seen, for a moment at a time, so that the page responds.
  function repaint() {
    cancelAnimationFrame(painting);
    byId("viewer").dataset.state = "painting";
    painting = requestAnimationFrame(() => {
      measureRemoved();
      const [first, last] = visible();
      const deadline = performance.now() + 50;
      for (const cutout of cutouts) {
        for (const canvas of cutout.canvases) canvas.hidden = !isShown(cutout);
      }
      for (const cutout of cutouts.filter(isShown).reverse()) {
        const { corner, size } = cutout;
        if (corner.some((start, axis) => start >= last[axis] || start + size[axis] <= first[axis])) continue;
        for (const canvas of cutout.canvases) {
          const { name } = canvas.dataset;
          const key = JSON.stringify({ ...lookOf(name), colours: null });
          if (canvas.painted === key) continue;
          if (performance.now() > deadline) return repaint();
          paint(canvas, cutout, name, lookOf(name));
          canvas.painted = key;
        }
      }
      byId("viewer").dataset.state = "done";
    });
  }

  function readOut() {
    const point = inPicture(pointed).map(Math.floor);
    const cutout = cutouts.filter(isShown).findLast((each) => each.indexAt(point) >= 0);
    if (!cutout) return;
    const index = cutout.indexAt(point);
    const [slope, intercept] = picture.scaling;
    const text = (name) => look().channels.map((channel) => {
      const sample = (key) => cutout.samples(key, channel, index, index + 1)?.[0];
      const value = sample(name) * slope + (name === "removed" ? 0 : intercept);
      return sample("missing") ? "missing" : digits(value, cutout.exact ? 6 : 3);
    }).join(" ");
    const names = cutout.solved ? LAYERS : ["before"];
    const values = names.map((name) => `${name} ${cutout.exact ? "" : "≈ "}${text(name)}`);
    byId("values").value = `x ${point[0]}, y ${point[1]}: ${values.join(", ")}`;
  }

  function restyle() {
    repaint();
    if (pointed) readOut();
    tell("look");
  }

  function showLook() {
    const { black, white, midtone, contrast } = look();
    byId("black").value = digits(black, 6);
    byId("white").value = digits(white, 6);
    byId("contrast").value = contrast;
    byId("brightness").value = Math.log(1 / midtone - 1);
    restyle();
  }

  function showPage() {
    page().forEach((number, axis) => {
      axisInputs[axis].nextElementSibling.value = `${number + 1} of ${picture.axes[axis].count}`;
    });
    restyle();
  }

  const firstLook = (index) => ({ ...picture.views[index], contrast: 0 });
  const onInput = (id, listener) => byId(id).addEventListener("input", ({ target }) => listener(target));

  // More contrast narrows the window around the value that is drawn as mid grey.
  onInput("contrast", ({ valueAsNumber: contrast }) => {
    const { black, white, midtone } = look();
    const pivot = black + midtone * (white - black);
    const narrowed = (value) => pivot + (value - pivot) * 2 ** (look().contrast - contrast);
    Object.assign(look(), { black: narrowed(black), white: narrowed(white), contrast });
    showLook();
  });
  onInput("brightness", ({ valueAsNumber }) => {
    look().midtone = 1 / (1 + Math.exp(valueAsNumber));
    restyle();
  });
  for (const [end, other] of [["black", "white"], ["white", "black"]]) {
    onInput(end, ({ valueAsNumber: value }) => {
      if (!Number.isFinite(value) || value === look()[other]) return;
      look()[end] = value;
      restyle();
    });
  }
  byId("reset").addEventListener("click", () => {
    looks[byId("channel").selectedIndex] = firstLook(byId("channel").selectedIndex);
    showLook();
  });
  onInput("channel", () => (showLook(), tell("move")));
  for (const input of axisInputs) onInput(input.id, () => (showPage(), tell("move")));

  function keep(wanted) {
    cutouts = cutouts.filter((cutout) => {
      if (wanted(cutout)) return true;
      for (const canvas of cutout.canvases) canvas.remove();
      return false;
    });
  }

  return {
    page,
    visible,
    isShown,
    keep,
    scale: view.scale,
    zoomTo: view.zoomTo,
    cutouts: () => cutouts,
    channel: () => look().channels[0],
    // "move" follows a change of what can be seen, and "look" one of how it is drawn.
    on: (name, listener) => events.addEventListener(name, listener),
    paint: (canvas, cutout, name) => paint(canvas, cutout, name, lookOf(name)),

    open(description) {
      keep(() => false);
      picture = { corner: [0, 0], ...description };
      looks = picture.views.map((_, index) => firstLook(index));
      byId("channel").replaceChildren(...looks.map(({ name }) => new Option(name)));
      byId("channel").parentElement.hidden = looks.length < 2;
      picture.axes.forEach(({ name, count, held }, axis) => {
        const [input, places] = [axisInputs[axis], held?.length ?? count];
        Object.assign(input, { max: places - 1, value: places >> 1 });
        input.previousElementSibling.textContent = name;
        input.disabled = places < 2;
        input.parentElement.hidden = count < 2;
      });
      view.open(picture.size);
      showPage();
      showLook();
    },

    // Cutouts lie over those that came before, but one without a result lies under all.
    add(cutout) {
      const names = cutout.solved ? LAYERS : ["before", "before"];
      cutout.canvases = names.map((name, layer) => {
        const canvas = document.createElement("canvas");
        Object.assign(canvas, { width: 0, height: 0, className: cutout.solved ? "" : "unsolved" });
        canvas.dataset.name = name;
        const { style } = canvas;
        [style.left, style.top] = cutout.corner.map((start, axis) => `${start - picture.corner[axis]}px`);
        [style.width, style.height] = [cutout.columns, cutout.rows].map((n) => `${n * cutout.step}px`);
        byId(LAYERS[layer]).firstElementChild[cutout.solved ? "append" : "prepend"](canvas);
        return canvas;
      });
      cutouts[cutout.solved ? "push" : "unshift"](cutout);
      repaint();
      if (pointed) readOut();
    },
  };
})();
