"use strict";

const POLL_MS = 200, HISTORY = 60;
// The server switches the outputs off when it stops hearing this name.
const page = crypto.randomUUID();
const $ = (id) => document.getElementById(id);
const humHistory = [];
let frames = -1, built = false, changes = 0, sending = Promise.resolve();

function post(route, body) {
  const headers = { "Content-Type": "application/json" };
  const keepalive = route === "leave";
  return fetch(route, { method: "POST", headers, keepalive, body: JSON.stringify({ page, ...body }) });
}

// One after another, so that an "off" cannot be overtaken by the "on" before it.
function change(moved) {
  changes += 1;
  sending = sending.then(async () => {
    const reply = await post("change", { change: moved });
    const detail = reply.ok ? "" : (await reply.json()).detail;
    $("refusal").textContent = typeof detail === "string" ? detail : "that is not a number";
  }).catch(showLost);
}

function volts(value, digits = 3) {
  const size = Math.abs(value);
  const [scale, unit] = size >= 1 || size === 0 ? [1, "V"] : size >= 1e-3 ? [1e3, "mV"] : [1e6, "µV"];
  return `${Number((value * scale).toPrecision(digits))} ${unit}`;
}

function level(line) {
  return line ? `${line.detected ? "" : "under "}${volts(line.volts)}` : "–";
}

function ticks(low, high, most) {
  const least = (high - low) / most, decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((times) => times * decade >= least);
  const first = Math.ceil(low / step), last = Math.floor(high / step + 1e-6);
  return Array.from({ length: last - first + 1 }, (_, n) => (first + n) * step);
}

function svgNode(name, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return node;
}

// Draws `values`, which lie `step` apart from `start`, on an axis that runs from `from` to `to`.
function plot(svg, values, { step, from = 0, start = from, to, leastSpan, xLabel, yLabel }) {
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [72, width - 26, 8, height - 20];
  const least = Math.min(...values), most = Math.max(...values), middle = (least + most) / 2;
  const half = 0.55 * Math.max(most - least, leastSpan);
  const x = (at) => (left + (right - left) * (at - from) / (to - from)).toFixed(1);
  const y = (at) => (bottom - (bottom - top) * (at - middle + half) / (2 * half)).toFixed(1);
  const across = ticks(from, to, (right - left) / 60), up = ticks(middle - half, middle + half, 5);
  const grid = [...across.map((at) => `M${x(at)} ${top}V${bottom}`), ...up.map((at) => `M${left} ${y(at)}H${right}`)];
  const trace = values.map((value, n) => `${x(start + n * step)} ${y(value)}`);
  svg.replaceChildren(
    svgNode("path", { class: "grid", d: grid.join("") }),
    ...across.map((at) => svgNode("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, xLabel(at))),
    ...up.map((at) => svgNode("text", { x: left - 6, y: y(at), dy: 4, "text-anchor": "end" }, yLabel(at))),
    svgNode("path", { class: "trace", d: `M${trace.join("L")}` }),
  );
}

function showFrame(frame) {
  const plain = (at) => String(Number(at.toPrecision(6)));
  $("hum-hz").textContent = frame.hum_hz;
  for (const name of ["hum", "injected", "hum_on_phantom"]) $(name).textContent = level(frame[name]);
  $("clipping").textContent = frame.clipped ? "CLIPPING" : "Not clipping";
  $("clipping").classList.toggle("on", frame.clipped);
  $("warnings").textContent = frame.warnings.join(" · ");
  for (const name of ["sensor", "reference", "monitor"]) {
    const values = frame.traces[name];
    $(name).parentElement.hidden = !values;
    if (!values) continue;
    const seconds = frame.trace_seconds[name];
    plot($(name), values, {
      step: seconds / values.length, to: seconds, leastSpan: 1e-6,
      xLabel: (at) => `${plain(at)} s`, yLabel: (at) => volts(at, 6),
    });
  }
  const bins = frame.spectrum_dbv;
  plot($("spectrum"), bins, {
    step: frame.bin_hz, to: (bins.length - 1) * frame.bin_hz, leastSpan: 20,
    xLabel: (at) => `${plain(at)} Hz`, yLabel: plain,
  });
  humHistory.push(20 * Math.log10(Math.max(frame.hum.volts, 1e-12)));
  humHistory.splice(0, humHistory.length - HISTORY);
  plot($("history"), humHistory, {
    step: 1, from: -HISTORY, start: 1 - humHistory.length, to: 0, leastSpan: 6, xLabel: plain, yLabel: plain,
  });
}

function build({ about, choices }) {
  const options = (values) => values.map((value) => new Option(value || "(none)", value));
  $("simulated").hidden = !about.simulated;
  $("about").textContent = `Station ${about.station}, plan ${about.plan}`;
  $("signal").append(...options(choices.signals));
  for (const name of ["level_v", "tone_hz"]) [$(name).min, $(name).max] = choices[name];
  for (const [factor, values] of Object.entries(choices.factors)) {
    const label = document.createElement("label"), select = document.createElement("select");
    select.name = factor;
    select.disabled = values.length < 2;
    select.append(...options(values));
    select.onchange = () => change({ factors: { [factor]: select.value } });
    label.append(factor, select);
    $("factors").append(label);
  }
  built = true;
}

function showControls(controls) {
  // Writing a value that is there already would close an open list.
  const set = (input, value) => { if (input.value !== String(value)) input.value = value; };
  $("mains").checked = controls.mains;
  set($("signal"), controls.signal);
  for (const name of ["level_v", "tone_hz"]) if (!$(name).dataset.typing) set($(name), controls[name]);
  for (const select of $("factors").querySelectorAll("select")) set(select, controls.factors[select.name]);
}

function showBanner(id, text) {
  $(id).hidden = !text;
  $(`${id}-text`).textContent = text;
}

function showOutputs(text, on, live) {
  $("outputs").textContent = text;
  $("outputs").classList.toggle("on", on);
  document.querySelector("main").classList.toggle("stale", !live);
}

function showLost() {
  showOutputs("Outputs unknown", true, false);
  showBanner("trouble", "humbench scope does not answer. See its terminal, start it again, and reload this page.");
  $("again").hidden = true;
}

async function poll() {
  try {
    await sending;
    const changesBefore = changes;
    const state = await (await post("state", { frames })).json();
    if (!built) build(state);
    // A reply from before the latest change would move that switch back.
    if (changes === changesBefore) showControls(state.controls);
    showOutputs(state.driving ? "Outputs ON" : "Outputs off", state.driving, state.live);
    showBanner("prompt", state.prompt);
    showBanner("trouble", state.trouble);
    $("again").hidden = false;
    if (state.frame) {
      frames = state.frames;
      showFrame(state.frame);
    }
  } catch (error) {
    showLost();
    if (!(error instanceof TypeError)) throw error;
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

const allOff = () => change({ mains: false, signal: "off" });
$("all-off").onclick = allOff;
addEventListener("keydown", (event) => { if (event.key === "Escape") allOff(); });
$("mains").onchange = () => change({ mains: $("mains").checked });
$("signal").onchange = () => change({ signal: $("signal").value });
for (const name of ["level_v", "tone_hz"]) {
  const input = $(name);
  input.oninput = () => { input.dataset.typing = "yes"; };
  input.onblur = () => { delete input.dataset.typing; };
  input.onchange = () => {
    delete input.dataset.typing;
    change({ [name]: input.value === "" ? "" : Number(input.value) });
  };
}
$("again").onclick = () => change({});
$("done").onclick = () => post("answer", { prompt: $("prompt-text").textContent }).catch(showLost);
addEventListener("pagehide", () => post("leave", {}));
poll();
