// The console: reads the form, asks the service and shows what it says.

import { element, exactly, number, titled } from "./format.js";
import { fleetPanels, unitPanels } from "./panels.js";
import { readPlan, readUnits, writeUnit } from "./readings.js";
import { asCurl, ask, listModels, useKey } from "./service.js";

const CURVE_STEPS = 60;
const METHODS = { mcmc: "fitted by MCMC", mle: "fitted by maximum likelihood", em: "fitted" };

const byId = (id) => document.getElementById(id);
const given = (input) => (input?.value ? input.valueAsNumber : undefined);
const chosenModel = () => models.find(({ name }) => name === byId("model").value);

let models = [];
let latestTask = 0;
let showingExample = false;

/**
 * Put the panels that `task` makes into the region that it names, unless a later task has begun.
 * On a failure the `stale` regions are emptied, so that old numbers never stand beside new input.
 */
async function show(task, stale = ["fleet", "unit"]) {
  const mine = ++latestTask;
  byId("results").ariaBusy = "true";
  byId("progress").textContent = "Working…";
  const { region, panels, error } = await task().catch((error) => ({ error }));
  if (mine !== latestTask) return;
  for (const id of stale) byId(id).replaceChildren(...(id === region ? panels : []));
  byId("problem").textContent = error?.message ?? "";
  byId("problem").hidden = !error;
  byId("progress").textContent = panels?.[0].querySelector("h2").textContent ?? "";
  byId("sign-in").hidden = error?.status !== 401;
  if (error?.status === 401) byId("key").focus();
  byId("results").ariaBusy = "false";
}

async function start() {
  models = await listModels();
  if (!models.length)
    throw new Error("No model is loaded. Publish one with wearcast fit, then reload.");
  if (!byId("model").options.length) {
    byId("model").append(...models.map(({ name }) => new Option(name, name)));
    byId("question").hidden = false;
    describeModel();
    loadExample();
  }
  return predict();
}

function describeModel() {
  const model = chosenModel();
  const source = METHODS[model.method]
    ? `${METHODS[model.method]} to ${model.data.units} ${model.simulated ? "simulated " : ""}units`
    : "from known parameters";
  byId("about").textContent = `${model.description ?? ""} ${model.model}, ${source}.`;
  const columns = [
    model.thresholds && "characteristic",
    titled("time", model.time_unit),
    ...(model.sensors ? [...model.conditions, ...model.sensors] : [titled("value", model.value_unit)]),
    ...(model.covariates ?? []).map(({ name }) => name),
  ];
  byId("layout").textContent =
    model.lifetimes ? "This model learned from lifetimes, so it needs only the unit's age." :
    `Columns: unit, ${columns.filter(Boolean).join(", ")}. Several units are ranked by risk. Leave it empty for a new unit.`;
  const field = (label, attributes) =>
    element("label", {}, label, element("input", { type: "number", step: "any", ...attributes }));
  const thresholds = Object.entries(model.thresholds ?? { "": model.threshold })
    .filter(([, value]) => value !== null)
    .map(([name, value]) =>
      field(`Threshold ${name}`, { "data-threshold": name, placeholder: exactly(value) }),
    );
  const stress =
    model.stress &&
    field("Stress from now on", { id: "stress", placeholder: model.stress.use ?? "" });
  const plan = (label, id) => field(label, { id, type: "text", placeholder: "from=stress, …" });
  const stresses = stress && [stress, plan("Stress plan", "plan"), plan("Plan to compare", "other")];
  const covariates = (model.covariates ?? []).map(({ name, levels, mean }) =>
    field(`${name}, if not in the table`, {
      "data-covariate": name,
      ...(levels && { type: "text" }),
      placeholder: levels?.join(", ") ?? number(mean),
    }),
  );
  const age = model.lifetimes ? [field(titled("Age", model.time_unit), { id: "age", min: 0 })] : [];
  for (const part of [byId("readings"), byId("open")]) part.disabled = Boolean(model.lifetimes);
  byId("conditions").replaceChildren(...age, ...thresholds, ...(stresses || []), ...covariates);
}

function loadExample() {
  const { example } = chosenModel();
  byId("readings").value = example?.times || example?.characteristics ? writeUnit(example) : "";
  if (byId("age")) byId("age").value = example.age;
  showingExample = true;
}

async function predict() {
  models = await listModels(); // There may be a newer version by now.
  const model = chosenModel();
  if (!model) throw new Error("This model is no longer served. Reload the page for the others.");
  const units = withCovariates(
    model.lifetimes ? [{ age: given(byId("age")) }] : readUnits(byId("readings").value, model),
  );
  const horizon = given(byId("horizon"));
  const horizons = horizon === undefined ? undefined : [horizon];
  const settings = conditions();
  if (units.length < 2) return aboutUnit(model, { unit: units[0], ...settings }, horizons);
  const body = { units, ...settings, horizons };
  const open = async (position) => {
    await show(() => aboutUnit(model, { unit: units[position], ...settings }, horizons), ["unit"]);
    byId("unit").focus();
  };
  const panels = fleetPanels(await ask(model, "fleet", body), asCurl(model, "fleet", body), open);
  return { region: "fleet", panels };
}

function conditions() {
  const inputs = [...document.querySelectorAll("[data-threshold]")].filter((input) => input.value);
  const { "": threshold, ...named } = Object.fromEntries(
    inputs.map((input) => [input.dataset.threshold, given(input)]),
  );
  return {
    threshold,
    ...(Object.keys(named).length && { thresholds: named }),
    stress: given(byId("stress")),
    stress_plan: readPlan(byId("plan")?.value ?? ""),
  };
}

/** Those in the form stand for any that a unit lacks. With no units, they describe a new one. */
function withCovariates(units) {
  const inputs = [...document.querySelectorAll("[data-covariate]")].filter((input) => input.value);
  if (!inputs.length) return units;
  const typed = Object.fromEntries(
    inputs.map((each) => [each.dataset.covariate, each.type === "text" ? each.value : given(each)]),
  );
  return (units.length ? units : [{}]).map((unit) => ({
    ...unit,
    covariates: { ...typed, ...unit.covariates },
  }));
}

function policy() {
  const risk = given(byId("risk-limit"));
  if (risk <= 0 || risk >= 100) throw new Error("Give a risk limit above 0% and below 100%.");
  return {
    risk_limit: risk && risk / 100,
    planned_cost: given(byId("planned-cost")),
    failure_cost: given(byId("failure-cost")),
  };
}

async function aboutUnit(model, body, horizons) {
  const forecast = model.lifetimes ? null : await ask(model, "forecast", body);
  const ahead = forecast
    ? (forecast.forecast ?? Object.values(forecast.characteristics)[0].forecast).at(-1)
    : (await ask(model, "reliability", body)).reliability.at(-1);
  const plan = readPlan(byId("other")?.value ?? "");
  const other = plan && { ...body, stress_plan: plan };
  const otherLife = other && (await ask(model, "percentiles", other)).remaining_life;
  const longer = Math.max(1, (otherLife?.upper ?? 0) / ahead.horizon);
  const shares = (list, digits) =>
    list.map((share) => Number((share * ahead.horizon).toPrecision(digits)));
  const question = { ...body, horizons: horizons ?? shares([0.5, 0.75, 1], 2) };
  const steps = Array.from({ length: CURVE_STEPS + 1 }, (_, step) => (1.3 * step) / CURVE_STEPS);
  const along = { horizons: shares(steps.map((step) => step * longer), 6) };
  const [prediction, curve, advice, compared] = await Promise.all([
    ask(model, "predict", question),
    ask(model, "reliability", { ...body, ...along }),
    ask(model, "maintenance", { ...body, ...policy() }),
    other && ask(model, "reliability", { ...other, ...along }),
  ]);
  const readings = (name) => plotted(body.unit, name, ahead);
  const curl = asCurl(model, "predict", question);
  return {
    region: "unit",
    panels: unitPanels({ model, prediction, forecast, curve, compared, advice, readings, curl }),
  };
}

/** Pairs of time and value, in order. `moment` has a time and its date, which scales dates. */
function plotted(unit, name, moment) {
  const paths = unit?.characteristics ?? { "": unit };
  const found = name ? paths[name] : Object.values(paths)[0];
  const own = found?.values ? found : { times: [], values: [] };
  const instant = (date) =>
    Date.parse(/:\d\d(\.\d+)?$/.test(date) && !/[+-]\d\d:\d\d$/.test(date) ? `${date}Z` : date);
  const since = (date) => instant(date) - instant(unit.in_service);
  const times =
    own.times ?? own.dates.map((date) => (moment.time * since(date)) / since(moment.date));
  const pairs = times.map((time, at) => [time, own.values[at]]);
  return pairs.filter(([time]) => Number.isFinite(time)).sort(([a], [b]) => a - b);
}

/** Spreadsheets save "Unicode text" as UTF-16. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  if (/[\0\ufffd]/.test(text))
    throw new Error(`${file.name} is not UTF-8 text. Save it as CSV UTF-8.`);
  return text;
}

function on(id, type, task) {
  byId(id).addEventListener(type, async (event) => {
    event.preventDefault();
    await show(task);
    // On a phone the results are below the form.
    if (type === "submit" && byId("sign-in").hidden) byId("results").scrollIntoView();
  });
}

byId("readings").addEventListener("input", () => (showingExample = false));
byId("open").addEventListener("click", () => byId("file").click());
on("question", "submit", predict);
on("sign-in", "submit", async () => {
  useKey(byId("key").value);
  return start();
});
on("model", "change", async () => {
  describeModel();
  if (showingExample) loadExample();
  return predict();
});
on("example", "click", async () => {
  loadExample();
  return predict();
});
on("file", "change", async () => {
  const [file] = byId("file").files;
  byId("file").value = ""; // So that the same file can be opened again.
  byId("readings").value = await textOf(file);
  showingExample = false;
  return predict();
});
show(start);
