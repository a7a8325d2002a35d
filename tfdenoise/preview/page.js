// Asks the server for what can be seen, with the settings of the controls.

// A view of up to this many pixels is solved at once, and a larger one in squares of this side.
const AT_ONCE = 1200 * 1000, SQUARE = 960;
// Further out, the noise is too small to be seen.
const MOST_SOLVED = 32e6;
const STRENGTHS = [0.5, 0.75, 1, 1.4, 2], STRIP_SIDE = 160;
const MOST_CUTOUTS = 48, QUIET_MILLISECONDS = 40;

const start = JSON.parse(document.currentScript.dataset.start);
const controls = Object.keys(start.settings).map(byId);
const sliderOf = (input) => input.parentElement.querySelector("[type=range]");
const rounded = (value) => +value.toPrecision(2);

let size = null;
let work = new AbortController();
let timer = 0;
let strip = { key: "", cutouts: [] };

function settings() {
  const values = Object.fromEntries(controls.map((input) => [input.id, input.value]));
  values.specks = byId("specks").checked;
  values[values.order ? "chroma_strength" : "lam"] = "";
  if (values.lam) values.strength = "";
  return values;
}

function showControls() {
  const { order, lam, strength } = settings();
  const unused = { lam: !order, chroma_strength: order, strength: lam };
  for (const input of controls.filter(sliderOf)) {
    input.parentElement.hidden = Boolean(unused[input.id]);
    const value = input.value || (input.id === "chroma_strength" ? strength : "");
    if (value) sliderOf(input).value = input.id === "lam" ? Math.log10(value) : value;
  }
}

function say(text, troubled = false) {
  byId("status").textContent = text;
  byId("status").className = troubled ? "trouble" : "quiet";
}

// Another tab's request can take the place of this one's.
async function ask(name, parameters, signal) {
  const place = { file: byId("file").selectedIndex, series: Math.max(byId("series").selectedIndex, 0) };
  for (;;) {
    const response = await fetch(`${name}?${new URLSearchParams({ ...place, ...parameters })}`, { signal });
    if (response.ok) return response;
    if (response.status !== 409) throw new Error(await response.text());
    await new Promise((resume) => setTimeout(resume, 500 + 2000 * Math.random()));
  }
}

async function cutoutOf([first, last], parameters, signal) {
  const [[t, z], [x, y]] = [viewer.page(), first];
  const where = { t, z, x, y, width: last[0] - x, height: last[1] - y, channel: viewer.channel() };
  const response = await ask("view", { ...where, ...parameters }, signal);
  const cutout = await readCutout(await response.arrayBuffer());
  signal.throwIfAborted();
  return cutout;
}

const areaOf = ([first, last]) => (last[0] - first[0]) * (last[1] - first[1]);
const middleOf = ([first, last]) => first.map((position, axis) => (position + last[axis]) / 2);
const covers = ({ corner, size }, [first, last]) =>
  corner.every((start, axis) => start <= first[axis] && last[axis] <= start + size[axis]);

// The boxes that cover a view, from its middle outwards.
function boxesOf(view) {
  if (areaOf(view) <= AT_ONCE) return [view];
  const [across, down] = [0, 1].map((axis) => {
    const [first, last] = view.map((corner) => corner[axis] / SQUARE);
    return Array.from({ length: Math.ceil(last) - Math.floor(first) }, (_, n) => (Math.floor(first) + n) * SQUARE);
  });
  const boxes = down.flatMap((y) => across.map((x) =>
    [[x, y], [Math.min(x + SQUARE, size[0]), Math.min(y + SQUARE, size[1])]]));
  const distance = (box) => Math.hypot(...middleOf(box).map((at, axis) => at - middleOf(view)[axis]));
  return boxes.sort((a, b) => distance(a) - distance(b));
}

async function showView(signal) {
  const [values, view] = [settings(), viewer.visible()];
  const key = JSON.stringify(values);
  const step = 2 ** Math.max(Math.floor(-Math.log2(viewer.scale() * devicePixelRatio)), 0);
  for (const cutout of viewer.cutouts()) cutout.stale = cutout.solved && cutout.key !== key;
  const serves = (box) => (cutout) => viewer.isShown(cutout) && cutout.step <= step && covers(cutout, box);
  if (!viewer.cutouts().some(serves(view))) {
    const coarse = step * Math.ceil(Math.sqrt(areaOf(view)) / step / 2000);
    const input = await cutoutOf(view, { solve: 0, step: coarse }, signal);
    viewer.keep((cutout) => cutout.solved && !cutout.stale);
    viewer.add(input);
  }
  if (areaOf(view) > MOST_SOLVED) return say("Zoom in to see the result.");
  let latest = null;
  for (const [done, box] of boxesOf(view).entries()) {
    latest = viewer.cutouts().find((cutout) => cutout.key === key && serves(box)(cutout));
    if (latest) continue;
    say(done ? `Denoising part ${done + 1} of ${boxesOf(view).length}…` : "Denoising…");
    latest = Object.assign(await cutoutOf(box, { ...values, step }, signal), { key });
    const oldest = new Set(viewer.cutouts().filter((cutout) => cutout.solved).slice(0, -MOST_CUTOUTS));
    viewer.keep((cutout) => !oldest.has(cutout));
    viewer.add(latest);
  }
  viewer.keep((cutout) => !cutout.stale);
  say(latest.note);
  byId("warnings").replaceChildren(...latest.warnings.map((warning) =>
    Object.assign(document.createElement("p"), { textContent: `Warning: ${warning}.` })));
  if (latest.lam && !values.lam) sliderOf(byId("lam")).value = Math.log10(latest.lam);
}

function paintStrip() {
  strip.cutouts.forEach((cutout, n) => {
    if (viewer.isShown(cutout)) viewer.paint(byId("strip").children[n].firstChild, cutout, "after");
  });
}

// With λ given, the strip varies that, as the strength has no effect then.
async function showStrip(signal) {
  const values = settings();
  const name = values.lam ? "lam" : "strength";
  const amounts = STRENGTHS.map((factor) => (values.lam ? rounded(factor ** 2 * values.lam) : factor));
  const first = middleOf(viewer.visible()).map((at) => Math.max(Math.round(at - STRIP_SIDE / 2), 0));
  const box = [first, first.map((at, axis) => Math.min(at + STRIP_SIDE, size[axis]))];
  const key = JSON.stringify([{ ...values, strength: "" }, box, viewer.page(), viewer.channel()]);
  if (strip.key !== key) {
    strip = { key, cutouts: [] };
    byId("strip").replaceChildren(...amounts.map((amount) => {
      const button = Object.assign(document.createElement("button"), { value: amount });
      button.append(document.createElement("canvas"), values.lam ? `λ ${amount}` : `${amount}×`);
      button.addEventListener("click", () => ((byId(name).value = amount), changed()));
      return button;
    }));
  }
  for (const button of byId("strip").children) button.ariaPressed = +button.value === +values[name];
  for (const amount of amounts.slice(strip.cutouts.length)) {
    strip.cutouts.push(await cutoutOf(box, { ...values, [name]: amount }, signal));
    paintStrip();
  }
}

// Ends the work that is under way, and starts `task` once the user pauses.
function restart(task) {
  work.abort();
  clearTimeout(timer);
  const { signal } = (work = new AbortController());
  document.body.dataset.state = "working";
  timer = setTimeout(async () => {
    try {
      await task(signal);
    } catch (error) {
      if (signal.aborted) return;
      const gone = error instanceof TypeError && /fetch|network|load/i.test(error.message);
      say(gone ? "The preview has ended. Start it again to go on." : error.message, true);
    }
    if (!signal.aborted) document.body.dataset.state = "done";
  }, QUIET_MILLISECONDS);
}

function update() {
  if (size) restart(async (signal) => (await showView(signal), await showStrip(signal)));
}

let commands = 0;
async function changed() {
  showControls();
  update();
  const turn = ++commands;
  const text = await ask("command", settings()).then(async (answer) => (await answer.json()).command, () => "");
  if (turn !== commands) return;
  byId("command").textContent = text;
  byId("copy").textContent = "Copy";
  byId("copy").disabled = !text;
}

function openPicture() {
  [size, strip.key] = [null, ""];
  viewer.keep(() => false);
  for (const id of ["strip", "warnings"]) byId(id).replaceChildren();
  say("Reading…");
  restart(async (signal) => {
    const picture = await (await ask("picture", {}, signal)).json();
    signal.throwIfAborted();
    if (!byId("series").length) {
      for (let n = 1; n <= picture.series; n++) byId("series").add(new Option(n));
      byId("series").parentElement.hidden = picture.series < 2;
    }
    size = picture.size;
    viewer.open(picture);
    // Noise is judged at full size, and that view is also the quickest to solve.
    if (viewer.scale() < 1) viewer.zoomTo(1);
  });
}

for (const name of start.files) byId("file").add(new Option(name));
byId("file").parentElement.hidden = start.files.length < 2;
byId("file").addEventListener("input", () => (byId("series").replaceChildren(), openPicture()));
byId("series").addEventListener("input", openPicture);
for (const input of controls) {
  input[input.type === "checkbox" ? "checked" : "value"] = start.settings[input.id] ?? "";
  input.addEventListener("input", changed);
  sliderOf(input)?.addEventListener("input", ({ target: { value } }) => {
    input.value = input.id === "lam" ? rounded(10 ** value) : value;
    changed();
  });
}
if (start.settings.lam !== null) byId("order").value = start.settings.order ?? 0;
document.querySelector("form").addEventListener("submit", (event) => event.preventDefault());
byId("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(byId("command"));
  const copied = await navigator.clipboard.writeText(byId("command").textContent).then(() => true, () => false);
  byId("copy").textContent = copied ? "Copied" : "Press Ctrl-C";
});
viewer.on("move", update);
viewer.on("look", paintStrip);
changed();
openPicture();
