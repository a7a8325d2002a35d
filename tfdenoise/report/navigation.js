// Zooming, panning and the divider, by mouse, finger and button.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Points of the picture count from its top left corner. `onMove` is called after each change, and
// `onPoint` with the point under the pointer.
function navigation(root, onMove, onPoint) {
  const MOST_ZOOM = 64;
  const stages = root.querySelectorAll(".stage");
  const sheets = root.querySelectorAll(".sheet");

  // Both stages have one size, and show the picture's point `centre` in their middle.
  // A zoom of null fits the picture to them.
  let size = [1, 1];
  let zoom = null;
  let centre = [0, 0];
  const room = () => [stages[0].clientWidth, stages[0].clientHeight];
  const fitting = () => Math.min(...room().map((length, axis) => length / size[axis]));
  const scale = () => zoom ?? fitting();
  const origin = () => room().map((length, axis) => Math.round(length / 2 - centre[axis] * scale()));
  const pointAt = (place) => origin().map((start, axis) => (place[axis] - start) / scale());

  function draw() {
    centre = centre.map((position, axis) => {
      const margin = Math.min(room()[axis] / scale(), size[axis]) / 2;
      return clamp(position, margin, size[axis] - margin);
    });
    const [x, y] = origin();
    for (const sheet of sheets) sheet.style.transform = `translate(${x}px, ${y}px) scale(${scale()})`;
    root.classList.toggle("magnified", scale() >= 2 || scale() === 1);
    byId("zoom").value = `${Math.round(100 * scale())}%`;
    onMove();
  }

  // The point at `anchor` in the stage, or else the middle, stays where it is.
  function zoomTo(wanted, anchor) {
    const old = scale();
    zoom = clamp(wanted, Math.min(fitting(), 1), Math.max(fitting(), MOST_ZOOM));
    if (anchor) {
      const offset = room().map((length, axis) => anchor[axis] - length / 2);
      centre = centre.map((position, axis) => position + offset[axis] * (1 / old - 1 / zoom));
    }
    draw();
  }

  function pan(from, to) {
    centre = centre.map((position, axis) => position - (to[axis] - from[axis]) / scale());
    draw();
  }

  function split(percent) {
    byId("slider").value = percent;
    root.style.setProperty("--split", `${byId("slider").value}%`);
  }

  const middle = (points) =>
    [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
  const distance = ([a, b]) => Math.max(Math.hypot(a[0] - b[0], a[1] - b[1]), 1);

  for (const stage of stages) {
    const pointers = new Map();
    let onDivider = false;
    let panned = false;
    const place = (event) => {
      const box = stage.getBoundingClientRect();
      return [event.clientX - box.x, event.clientY - box.y];
    };
    stage.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      onDivider = !pointers.size && event.target.id === "divider";
      panned = false;
      onPoint(pointAt(place(event)));
      pointers.set(event.pointerId, place(event));
      stage.setPointerCapture(event.pointerId);
    });
    stage.addEventListener("pointermove", (event) => {
      if (!pointers.has(event.pointerId)) return onPoint(pointAt(place(event)));
      const before = [...pointers.values()];
      const after = [...pointers.set(event.pointerId, place(event)).values()];
      if (onDivider) return split((100 * after[0][0]) / room()[0]);
      const row = centre[1];
      pan(middle(before), middle(after));
      if (after.length > 1) zoomTo((scale() * distance(after)) / distance(before), middle(after));
      panned ||= centre[1] !== row;
    });
    for (const end of ["pointerup", "pointercancel"]) {
      stage.addEventListener(end, (event) => pointers.delete(event.pointerId));
    }
    // One finger scrolls the page, unless the picture can follow it up or down.
    stage.addEventListener("touchmove", (event) => {
      if (event.cancelable && (panned || event.touches.length > 1)) event.preventDefault();
    }, { passive: false });
    stage.addEventListener("dblclick", (event) => zoomTo(2 * scale(), place(event)));
    stage.addEventListener("wheel", (event) => {
      const old = scale();
      const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
      zoomTo(old * Math.exp(-pixels / 400), place(event));
      // With nothing left to zoom out of, the wheel scrolls the page again.
      if (scale() !== old || pixels < 0) event.preventDefault();
    }, { passive: false });
  }
  byId("slider").addEventListener("input", (event) => split(event.target.value));
  byId("zoom-in").addEventListener("click", () => zoomTo(2 * scale()));
  byId("zoom-out").addEventListener("click", () => zoomTo(scale() / 2));
  byId("actual").addEventListener("click", () => zoomTo(1));
  byId("fit").addEventListener("click", () => {
    zoom = null;
    draw();
  });
  new ResizeObserver(draw).observe(stages[0]);
  split(byId("slider").value);

  return {
    scale,
    zoomTo,
    open(newSize) {
      [size, zoom, centre] = [newSize, null, newSize.map((length) => length / 2)];
      root.style.setProperty("--shape", `${size[0]} / ${size[1]}`);
      for (const { style } of sheets) [style.width, style.height] = size.map((n) => `${n}px`);
      draw();
    },
    // The first and the last corner of the pixels that can be seen.
    visible: () => [
      pointAt([0, 0]).map((position, axis) => clamp(Math.floor(position), 0, size[axis] - 1)),
      pointAt(room()).map((position, axis) => clamp(Math.ceil(position), 1, size[axis])),
    ],
  };
}
