"use strict";
// All state is the server's, but for a load that has not started. Text from it is only ever set as text.
const $ = (id) => document.getElementById(id);
const BANNERS = {
  ready: ["", "READY"],
  running: ["", "TESTING"],
  prompt: ["☞", "YOUR TURN"],
  pass: ["✓", "PASS"],
  fail: ["✕", "FAIL"],
  inconclusive: ["?", "INCONCLUSIVE"],
  error: ["!", "BENCH ERROR"],
  interrupted: ["■", "ABORTED"],
  refused: ["!", "NOT TESTED"],
  loading: ["", "LOADING"],
  empty: ["", "EMPTY"],
  lost: ["!", "NO CONNECTION"],
};
const POLL_MS = 150;
const LABELS = ["operator", "lot", "revision"];
let latest = null;
let unit = {};
// The serials that have been scanned for the next load, by slot.
let loading = [];
let shown = "";
let sent = 0;

function made(tag, text, attributes = {}, space = "http://www.w3.org/1999/xhtml") {
  const element = document.createElementNS(space, tag);
  element.textContent = text;
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

const statusOf = (outcome) => (outcome?.refused ? "refused" : outcome?.verdict);
const whyOf = (outcome) => (outcome?.causes?.length ? `Likely cause: ${outcome.causes[0].name}` : outcome?.reason);

function banner(status, who, why) {
  const [mark, name] = BANNERS[status];
  $("verdict").className = `${status === "lost" ? "error" : status}${name.length > 7 ? " long" : ""}`;
  for (const [id, text] of Object.entries({ mark, name, who, why })) {
    if ($(id).textContent !== text) $(id).textContent = text;
  }
  document.title = `${name} ${who} - humbench`;
}

function drawSpectrum(spectrum) {
  $("scale").textContent = spectrum?.title ?? "";
  if (!spectrum) return $("axes").replaceChildren(), $("trace").removeAttribute("d");
  const { levels, top_hz } = spectrum;
  const high = Math.ceil(Math.max(...levels) / 20) * 20;
  const low = Math.max(high - 120, Math.min(high - 20, Math.floor(Math.min(...levels) / 20) * 20));
  const y = (level) => (180 * (high - Math.max(level, low))) / (high - low);
  const svg = (tag, text, attributes) => made(tag, text, attributes, "http://www.w3.org/2000/svg");
  const axes = [];
  for (let level = low; level <= high; level += 20) {
    axes.push(svg("path", "", { d: `M0 ${y(level)}h500` }));
    axes.push(svg("text", level, { x: -6, y: y(level) + 4, "text-anchor": "end" }));
  }
  for (let hz = 0; hz < top_hz; hz += 100 * Math.ceil(top_hz / 800)) {
    axes.push(svg("text", hz || "0 Hz", { x: (500 * hz) / top_hz, y: 200, "text-anchor": "middle" }));
  }
  $("axes").replaceChildren(...axes);
  const points = levels.map((level, at) => `${(500 * (at + 1)) / levels.length} ${y(level)}`);
  $("trace").setAttribute("d", `M${points.join("L")}`);
}

function showShift({ since, units, first_pass, final, recent }) {
  const share = (count) => `${((100 * count) / units).toFixed(1)} %`;
  $("since").textContent = `since ${since}`;
  $("yield").textContent = units ? `${share(first_pass)} first pass` : "No units yet";
  $("final").textContent = units ? `${first_pass} of ${units} units; ${share(final)} after retests` : "";
  $("recent").replaceChildren(...recent.map((r) => made("li", `${BANNERS[r.verdict][0]} ${r.serial}`)));
}

function slotCard(number, outcome) {
  const serial = (unit.serials ?? loading)[number - 1];
  const own = outcome?.units?.find((each) => each.slot === number);
  const open = !unit.serials && number > loading.length;
  const status = serial ? (statusOf(own ?? outcome) ?? (unit.running ? "running" : "ready")) : "empty";
  const word = open ? "" : BANNERS[status].join(" ").trim();
  const next = open ? number === loading.length + 1 : unit.running && unit.slot === number;
  const card = made("li", "", { class: `${open ? "" : status}${next ? " next" : ""}${word.length > 9 ? " long" : ""}` });
  card.append(made("span", `Slot ${number}`), made("b", word), made("code", serial ?? ""));
  if (own && own.verdict !== "pass") card.append(made("span", whyOf(own)));
  if (own?.path) card.append(made("a", "Report", { href: `/report?slot=${number}`, target: "_blank" }));
  return card;
}

function showSlots(count, outcome) {
  document.body.classList.toggle("slotted", count > 0);
  $("slots").hidden = $("skip").hidden = !count;
  $("skip").disabled = !!unit.running;
  $("wanted").textContent = count ? `Slot ${loading.length + 1}` : "Serial";
  $("slots").replaceChildren(...Array.from({ length: count }, (_, at) => slotCard(at + 1, outcome)));
}

// A question with choices takes a click, so that neither Enter nor a scanner can answer it.
function showPrompt(before) {
  const choices = (unit.prompt && unit.question?.choices) || [];
  $("answer").hidden = !unit.prompt || choices.length > 0;
  $("reply").hidden = $("answer").hidden || !unit.question;
  if (!!unit.prompt === !!before.prompt && unit.prompt_number === before.prompt_number) return;
  $("choices").replaceChildren(...choices.map((choice) => made("button", choice)));
  $("reply").value = "";
  $(!unit.prompt ? "serial" : choices.length ? "choices" : unit.question ? "reply" : "answer").focus();
}

function show(state) {
  latest = state;
  if (state.unit.running) loading = [];
  if (shown === (shown = JSON.stringify([state, loading]))) return;
  const before = unit;
  // The last load's verdicts must not stand beside the next one's serials.
  unit = loading.length ? { running: false } : state.unit;
  const outcome = unit.running ? null : unit.outcome;
  const causes = outcome?.causes ?? [];
  const passed = outcome?.units?.filter((each) => each.verdict === "pass").length;
  const why = outcome?.units ? `${passed} of ${outcome.units.length} units pass` : whyOf(outcome);
  const idle = loading.length ? "loading" : "ready";
  const status = unit.prompt ? "prompt" : unit.running ? "running" : (statusOf(outcome) ?? idle);
  const hint = loading.length ? "Scan the next serial. Enter starts with these, and Esc clears them." : "Scan or type a serial.";
  banner(status, unit.serial ?? "", unit.prompt ?? why ?? unit.doing ?? hint);
  showSlots(state.slots, outcome);
  for (const name of LABELS) $(name).placeholder = state.labels[name] ?? "";
  $("simulated").hidden = !state.simulated;
  $("about").textContent = `Plan ${state.plan}, station ${state.station}`;
  $("progress").hidden = !unit.running || !!unit.prompt;
  if (unit.total > 1) $("progress").value = (unit.done ?? 0) / unit.total;
  else $("progress").removeAttribute("value");
  $("abort").disabled = !unit.running;
  $("start").disabled = unit.running;
  $("heading").textContent = (causes.length ? "Diagnosis" : "Details") + (outcome?.units ? `, slot ${outcome.slot}` : "");
  $("causes").replaceChildren(...causes.map((c) => made("li", `${c.name}: ${c.evidence}. ${c.inspect}.`)));
  const details = [...(outcome?.failures ?? [])];
  if (outcome?.units && !causes.length) details.unshift(outcome.reason);
  if (outcome?.path) details.push(`${outcome.bench_seconds.toFixed(1)} s of bench time`);
  $("failures").replaceChildren(...details.map((text) => made("li", text)));
  $("report").hidden = !outcome?.path;
  drawSpectrum(unit.spectrum);
  showShift(state.shift);
  showPrompt(before);
  if (before.running && !unit.running) $("serial").focus();
}

async function post(route, body = {}, failure = "") {
  sent += 1;
  try {
    const headers = { "Content-Type": "application/json" };
    const reply = await fetch(route, { method: "POST", headers, body: JSON.stringify(body) });
    const said = await reply.json();
    $("trouble").textContent = reply.ok ? "" : failure + said.detail;
    if (reply.ok) show(said);
  } catch {
    $("trouble").textContent = "The panel's server did not take that.";
  }
  sent += 1;
}

async function poll() {
  const asked = sent;
  try {
    const reply = await fetch("/state", { signal: AbortSignal.timeout(5000) });
    const state = await reply.json();
    // A reply from before the last key press could put the last unit's PASS back.
    if (asked === sent && sent % 2 === 0) show(state);
  } catch {
    shown = "";
    $("slots").hidden = true;
    banner("lost", "", "The panel's server does not answer. Start `humbench panel` again.");
  }
  setTimeout(poll, POLL_MS);
}

function start(body) {
  const labels = Object.fromEntries(LABELS.map((name) => [name, $(name).value]));
  const serial = body.serial ?? body.serials.filter(Boolean).join(", ");
  loading = [];
  show({ ...latest, unit: { running: true, doing: "Starting", serial, serials: body.serials } });
  post("/start", { ...body, ...labels }, `${serial} was NOT tested: `);
}

// Each scan fills the next slot, and null leaves it empty. The last one starts the test.
function load(serial) {
  const twin = loading.findIndex((each) => serial && each?.toLowerCase() === serial.toLowerCase());
  $("trouble").textContent = twin < 0 ? "" : `${serial} is already in slot ${twin + 1}.`;
  if (twin < 0) loading.push(serial);
  if (loading.length < latest.slots) return show(latest);
  if (loading.some(Boolean)) return start({ serials: loading.map((each) => each ?? "") });
  loading = [];
  show(latest);
}

function answer(text) {
  post("/answer", { answer: text, prompt_number: unit.prompt_number });
}

$("serial").addEventListener("keydown", (event) => {
  // A second scan during a test must not run on into the next serial.
  if (event.key !== "Enter" || !unit.running) return;
  event.preventDefault();
  if (unit.prompt && !unit.question && !$("serial").value) return answer("");
  const scanned = $("serial").value;
  if (scanned) $("trouble").textContent = `${scanned} was NOT tested, as ${unit.serial} was still running. Scan it again.`;
  $("serial").value = "";
});
$("unit").addEventListener("submit", async (event) => {
  event.preventDefault();
  const serial = $("serial").value.trim();
  $("serial").value = "";
  $("serial").focus();
  await firstPoll;
  if (!latest) $("trouble").textContent = `${serial} was NOT tested, as the panel was not ready. Scan it again.`;
  else if (!latest.slots) serial && start({ serial });
  else if (serial) load(serial === "-" ? null : serial);
  else if (loading.some(Boolean)) start({ serials: loading.map((each) => each ?? "") });
});
for (const name of LABELS) {
  $(name).value = sessionStorage.getItem(name) ?? "";
  $(name).addEventListener("input", () => sessionStorage.setItem(name, $(name).value));
  $(name).addEventListener("keydown", (event) => {
    if (event.key === "Enter") event.preventDefault(), $("serial").focus();
  });
}
$("skip").addEventListener("click", () => (load(null), $("serial").focus()));
$("answer").addEventListener("click", () => answer($("reply").value));
$("reply").addEventListener("keydown", (event) => event.key === "Enter" && answer($("reply").value));
$("choices").addEventListener("click", ({ target, detail }) => {
  // The second half of a double click would answer the next question.
  if (target.tagName === "BUTTON" && detail < 2) answer(target.textContent);
});
$("abort").addEventListener("click", () => post("/abort"));
$("shift").addEventListener("click", () => {
  if (confirm("Start counting a new shift?")) post("/shift");
  $("serial").focus();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && unit.running) post("/abort");
  else if (event.key === "Escape" && loading.length) (loading = []), show(latest);
  // A scanner types wherever the cursor is.
  const typing = event.key.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (typing && event.target.tagName !== "INPUT") $("serial").focus();
});
const firstPoll = poll();
