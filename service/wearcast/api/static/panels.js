// Answers as panels of the page.

import { indexChart, isLikely, pathChart, reliabilityChart } from "./charts.js";
import { amount, day, element, exactly, number, percent, range, suffix, titled } from "./format.js";

const SENSORS_SHOWN = 6;

/** `readings` gives a characteristic's pairs of time and value. */
export function unitPanels({ model, prediction, forecast, curve, compared, advice, readings, curl }) {
  const several = "characteristics" in prediction;
  const parts = (answer) => Object.entries(answer.characteristics ?? { "": answer });
  const of = (title, name) => (name ? `${title}: ${name}` : title);
  const codes = new Set(prediction.warnings.map(({ code }) => code));
  return [
    summary(prediction, advice),
    warnings([...prediction.warnings, ...advice.warnings.filter(({ code }) => !codes.has(code))]),
    ...(model.sensors
      ? diagnosis(model, forecast)
      : (forecast ? parts(forecast) : []).map(([name, own]) =>
          panel(
            of("Path and 90% forecast band", name),
            pathChart(readings(name), name, own, forecast),
            several && note(`Chance of failing first: ${percent(own.fails_first)}.`),
          ),
        )),
    panel("Reliability and its parameter bounds", reliabilityChart(curve, compared),
      compared &&
        note(
          `Under the plan to compare, the life left is ${interval(compared)}` +
            `${compared.trusted ? "" : ", and is not trusted"}.`,
        ),
    ),
    panel(titled("Remaining life", prediction.time_unit), percentiles(prediction)),
    maintenance(advice),
    ...parts(prediction).map(
      ([name, own]) => own.rate_shape && panel(of("Rate shape", name), ...shapes(own.rate_shape)),
    ),
    panel("Reliability", reliabilities(prediction)),
    command(curl),
  ].filter(Boolean);
}

/** `open` is called with the position of a unit that the user picks. */
export function fleetPanels(answer, curl, open) {
  const { results, expected_failures: expected, time_unit: measure } = answer;
  const within = (row) => `Risk within ${number(row.horizon)}`;
  const rows = results
    .map((result, position) => ({ ...result, position }))
    .sort((a, b) => (a.risk_rank ?? 0) - (b.risk_rank ?? 0))
    .map((result) => {
      const name = element("button", { type: "button" }, result.unit_id);
      name.addEventListener("click", () => open(result.position));
      if (result.error) {
        const cause = element(
          "td",
          { colspan: expected.length + 5, class: "failed" },
          result.error.detail,
        );
        return ["–", result.unit_id, cause];
      }
      return [
        String(result.risk_rank),
        name,
        number(result.age),
        ...result.reliability.map((row) => percent(1 - row.value)),
        interval(result),
        ...result.percentiles.slice(0, 2).map((row) => number(row.remaining)),
        result.status === "failed"
          ? element("strong", { class: "failed" }, "failed")
          : (result.trusted ? "" : "not trusted: ") +
            [...new Set(result.warnings.map(({ code }) => code.replaceAll("_", " ")))].join(", "),
      ];
    });
  const header = [
    "Rank",
    "Unit",
    "Age",
    ...expected.map(within),
    "Life left, 90%",
    "B10 left",
    "Median left",
    "Notes",
  ];
  const failures = expected.map((row) => [
    `Failures within ${number(row.horizon)}`,
    number(Number(row.value.toFixed(2))),
    `90% interval ${row.lower} to ${row.upper}`,
  ]);
  const counted = `Counts include the ${answer.already_failed} that have already failed.`;
  return [
    wide(
      panel(
        `${results.length.toLocaleString("en")} units, ranked by risk`,
        figures(failures),
        answer.already_failed > 0 && note(counted),
        table("Units by risk", header, rows),
        note(`${measure ? `Times are in ${measure}. ` : ""}Choose a unit to see its forecast.`),
      ),
    ),
    warnings(answer.warnings),
    command(curl),
  ].filter(Boolean);
}

function summary(answer, { inspection }) {
  const measure = answer.time_unit;
  const failed = answer.status === "failed";
  const life = (label, row) => [
    label,
    prominent(row.remaining, measure),
    row.date && day(row.date),
  ];
  const who =
    answer.unit_id === null ? (answer.age ? "This unit" : "A new unit") : `Unit ${answer.unit_id}`;
  const state = failed ? "has passed its threshold" : "is operating";
  const stress = "stress" in answer ? `, at stress ${exactly(answer.stress)}` : "";
  const made = panel(
    `${who} ${state} at age ${amount(answer.age, measure, 6)}${stress}`,
    figures([
      [
        "Life left, 90% interval",
        [interval(answer), element("small", {}, suffix(answer.remaining_life.upper, measure))],
        !answer.trusted && element("strong", { class: "failed" }, "Not trusted: see the doubts"),
      ],
      life("Median life left", answer.percentiles[1]),
      life("B10 life left", answer.percentiles[0]),
      life("Inspect within", inspection),
      ...(isLikely(answer.pace_change) ? [paceChange(answer.pace_change)] : []),
      ...(answer.failure_causes?.sudden != null
        ? [["Ends in a sudden failure", percent(answer.failure_causes.sudden), "otherwise by wear"]]
        : []),
    ]),
  );
  made.classList.toggle("failed", failed);
  return wide(made);
}

function paceChange({ probability, time, factor }) {
  const detail = `since ${number(time)}, ${percent(probability)} likely`;
  return ["Change of pace", `${number(factor, 2)} times as fast`, detail];
}

function interval({ remaining_life: { lower, upper } }) {
  return lower === upper ? number(lower) : `${number(lower, 3)} to ${number(upper, 3)}`;
}

function percentiles({ percentiles: rows }) {
  const header = ["Risk", "Within", "Parameter bounds", rows[0].date ? "By" : "At age"];
  const cells = (row) => [
    percent(row.probability),
    number(row.remaining),
    range(row),
    row.date ? day(row.date) : number(row.time),
  ];
  return table("Percentiles", header, rows.map(cells));
}

function reliabilities({ reliability: rows, time_unit: measure }) {
  const cells = (row) => [number(row.horizon), percent(row.value), range(row, percent)];
  return table(
    "Reliability",
    [titled("After", measure), "Still working", "Parameter bounds"],
    rows.map(cells),
  );
}

/** A model with no health index has only the sensors that raised the risk, or nothing. */
function diagnosis(model, answer) {
  const moved = answer.sensor_contributions
    .slice(0, SENSORS_SHOWN)
    .map(({ sensor, value }) => [sensor, value.toFixed(3)]);
  if (!answer.failure_modes.length) {
    if (!moved.length) return [];
    const heads = ["Sensor", "Log of the factor on the hazard"];
    return [panel("What raised the risk", table("Sensors", heads, moved))];
  }
  const modes = answer.failure_modes.map(({ mode, probability }) => {
    const changes = Object.entries(model.failure_modes[mode - 1].sensor_changes);
    const leading = changes.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a)).slice(0, 2);
    const signs = leading.map(([name, change]) => `${name} ${change > 0 ? "up" : "down"}`);
    return [`${mode}: ${signs.join(", ")}`, probability];
  });
  return [
    panel(
      "Health index and 90% forecast band",
      indexChart(answer),
      note("It is about 0 when a unit is new, and about 1 when it fails."),
    ),
    panel(
      "Failure modes and sensors",
      bars(modes),
      moved.length > 0 && table("Sensors", ["Sensor", "Moved the health index by"], moved),
    ),
  ];
}

function bars(chances) {
  const cells = chances.flatMap(([name, chance]) => [
    element("span", {}, name),
    element("progress", { value: chance, "aria-label": name }),
    element("span", {}, percent(chance)),
  ]);
  return element("div", { class: "shapes" }, cells);
}

function shapes({ probabilities, unit_specific: specific }) {
  const whose = specific ? "this unit's" : "every unit's";
  return [
    bars(Object.entries(probabilities)),
    note(`How ${whose} rate of degradation changes over its life.`),
  ];
}

function maintenance({ inspection, replacement, status, time_unit: measure }) {
  const sudden = "sudden_risk" in inspection;
  const risk = `the risk of ${sudden ? "wearing out" : "failure"} under ${number(100 * inspection.risk_limit)}%`;
  let when = `Inspect within ${amount(inspection.remaining, measure)} to keep ${risk}.`;
  if (inspection.remaining === null) when = `No inspection is needed to keep ${risk}.`;
  if (status === "failed") when = "It has failed, so there is no inspection to plan.";
  return panel(
    "Maintenance",
    element("p", {}, when),
    sudden &&
      status !== "failed" &&
      note(`Inspecting does not prevent a sudden failure: ${percent(inspection.sudden_risk)} by then.`),
    replacement
      ? element("p", {}, replacement.message)
      : note("Give the planned and failure costs to see when to replace it."),
    replacement?.action === "replace" &&
      figures([
        [
          "Replace after",
          prominent(replacement.remaining, measure),
          replacement.date && day(replacement.date),
        ],
        ["Risk until then", percent(replacement.failure_probability)],
      ]),
  );
}

function warnings(notices) {
  if (!notices.length) return null;
  const isDoubt = ({ severity }) => severity === "doubt";
  const items = notices
    .toSorted((a, b) => isDoubt(b) - isDoubt(a))
    .map((each) =>
      element("li", {}, isDoubt(each) && element("strong", { class: "failed" }, "Doubt: "), each.message),
    );
  return element(
    "section",
    { class: "card wide warnings", "aria-label": "Warnings" },
    element("ul", {}, items),
  );
}

function command(curl) {
  const text = element("pre", { class: "scrolls", tabindex: 0 }, curl);
  const copy = element("button", { type: "button" }, "Copy");
  copy.addEventListener("click", () => {
    getSelection().selectAllChildren(text); // All that can be done without HTTPS.
    navigator.clipboard?.writeText(curl).catch(() => {});
  });
  const title = element("summary", {}, "The same request with curl");
  return element("section", { class: "card wide" }, element("details", {}, title, text, copy));
}

function prominent(time, measure) {
  return [number(time), element("small", {}, suffix(time, measure))];
}

function figures(entries) {
  const figure = ([label, value, detail]) =>
    element(
      "div",
      {},
      element("dt", {}, label),
      element("dd", { class: "figure" }, value),
      detail && element("dd", { class: "note" }, detail),
    );
  return element("dl", { class: "figures" }, entries.map(figure));
}

function table(name, header, rows) {
  const cell = (content) => (content.tagName === "TD" ? content : element("td", {}, content));
  const head = element(
    "tr",
    {},
    header.map((title) => element("th", { scope: "col" }, title)),
  );
  const body = rows.map((cells) => element("tr", {}, cells.map(cell)));
  const whole = element(
    "table",
    { class: "rows", "aria-label": name },
    element("thead", {}, head),
    element("tbody", {}, body),
  );
  return element("div", { class: "scrolls" }, whole);
}

function panel(title, ...content) {
  return element("section", { class: "card" }, element("h2", {}, title), ...content);
}

function wide(made) {
  made.classList.add("wide");
  return made;
}

function note(text) {
  return element("p", { class: "note" }, text);
}
