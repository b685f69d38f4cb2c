// Pasted text to the `units` of a request, and back. It reads plain tables only and refuses
// whatever it would have to guess at; `wearcast predict` reads the other layouts.

const ROLES = {
  unit: ["unit", "id", "unit_id", "serial"],
  time: ["time", "t"],
  date: ["date", "timestamp"],
  value: ["value", "reading"],
  characteristic: ["characteristic"],
  in_service: ["in_service"],
  stress: ["stress"],
  threshold: ["threshold"],
  relative_threshold: ["relative_threshold"],
  event: ["event", "status"],
};
const COUNTS = ["cycle", "cycles", "hours", "days"];
const WITHOUT_HEADER = { 2: ["time", "value"], 3: ["unit", "time", "value"] };
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const COULD_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const NUMERIC = ["time", "value", "stress", "threshold", "relative_threshold"];
const EVENTS = ["replaced", "recalibrated"];
const NO_EVENT = /^(|-|ok|running)$/i;
const MISSING = /^(|-|na|n\/a)$/i;

export function readUnits(text, model) {
  const lines = text
    .split(/\r\n|\r|\n/)
    .map((line, index) => ({ line, number: index + 1 }))
    .filter(({ line }) => /[^\s,;]/.test(line));
  if (!lines.length) return [];
  const delimiter = ["\t", ";", ","].find((each) => lines[0].line.includes(each));
  const rows = lines.map(({ line, number }) => ({ cells: split(line, delimiter), number }));
  const headed = model.sensors || !NUMBER.test(rows[0].cells.at(-1).replace(",", "."));
  const columns = headed ? named(rows.shift().cells, model) : unnamed(rows[0]);
  if (!rows.length) throw new Error("There is a header and no readings. Add some, or clear it.");
  const toNumber = numberReader(rows, columns);
  const units = new Map();
  for (const { cells, number } of rows) {
    try {
      if (cells.length !== columns.length) {
        const hint = delimiter === "," ? " Write decimals with a point." : "";
        throw new Error(`it has ${cells.length} fields, not ${columns.length}.${hint}`);
      }
      addRow(units, cells, columns, toNumber, model);
    } catch (error) {
      throw new Error(`Line ${number}: ${error.message}`);
    }
  }
  return [...units.values()].map(model.sensors ? withSensors : asRequested);
}

export function writeUnit(unit) {
  const quoted = (text) => (/[",;\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const known = Object.entries(unit.covariates ?? {}).map(([name, value]) => [name, `${value}`]);
  const read = (own, at) =>
    Object.entries(own.sensors ?? { value: own.values }).map(([name, all]) => [name, all[at]]);
  const cells = (pairs) =>
    Object.fromEntries(pairs.map(([name, cell]) => [quoted(name), quoted(`${cell ?? ""}`)]));
  const rows = Object.entries(unit.characteristics ?? { "": unit }).flatMap(([name, own]) =>
    own.times.map((time, at) => ({
      ...(unit.id && { unit: quoted(unit.id) }),
      ...(name && { characteristic: quoted(name) }),
      ...((own.stresses || unit.stress != null) && { stress: own.stresses?.[at] ?? unit.stress }),
      time,
      ...cells([...read(own, at), ...known]),
    })),
  );
  return [Object.keys(rows[0]), ...rows.map(Object.values)].join("\n");
}

/** From text such as "0=1, 30=2". Undefined when it is empty. */
export function readPlan(text) {
  const steps = text.split(/[,;]/).filter((step) => step.trim());
  const plan = steps.map((step) => {
    const parts = step.split("=").map((part) => part.trim());
    if (parts.length !== 2 || !parts.every((part) => NUMBER.test(part)))
      throw new Error(`“${step.trim()}” is no step of a plan. Write FROM=STRESS, as in 0=1, 30=2.`);
    return { from: Number(parts[0]), stress: Number(parts[1]) };
  });
  return plan.length ? plan : undefined;
}

function split(line, delimiter) {
  if (!delimiter) return line.trim().split(/\s+/);
  const field = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${delimiter}]*))${delimiter}`, "gy");
  const found = [...(line + delimiter).matchAll(field)];
  return found.map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim());
}

function unnamed({ cells, number }) {
  const roles = WITHOUT_HEADER[cells.length];
  if (!roles) throw new Error(`Line ${number}: give a time and a value, separated by a comma.`);
  return roles.map((role) => ({ role }));
}

function named(titles, model) {
  const characteristics = Object.keys(model.characteristics ?? model.dropped_sensors ?? {}).concat(
    model.characteristic ?? [],
    model.sensors ?? [],
    model.conditions ?? [],
  );
  const roleOf = (word) =>
    Object.keys(ROLES).find((role) => ROLES[role].includes(word)) ??
    (COUNTS.includes(word) && [word, `${word}s`].includes(model.time_unit) && "time");
  const columns = titles.map((title) => {
    const [, name, measure] = title.match(/^(.*?)\s*(?:[([](.*)[)\]])?$/);
    const word = name.toLowerCase().replace(/[ -]/g, "_");
    const covariate = model.covariates?.find((each) => each.name === title);
    if (covariate) return { role: covariate.levels ? "category" : "covariate", name: title };
    const known = [title, name].find((each) => characteristics.includes(each));
    const column = known ? { role: "value", name: known } : { role: roleOf(word) };
    if (!column.role) {
      throw new Error(
        `The column “${title}” is not known. Head the columns ${expectedColumns(model)}, ` +
          "or use wearcast predict, which reads other layouts.",
      );
    }
    const scale = model.stress?.unit ?? (model.stress?.link === "arrhenius" && "C");
    const expected = { time: model.time_unit, value: model.value_unit, stress: scale }[column.role];
    if (measure && expected && ![expected, `°${expected}`].includes(measure)) {
      throw new Error(`“${title}” is not in ${expected}, as the model is. Convert the column.`);
    }
    return column;
  });
  const keys = columns.map(({ role, name }) => (role === "date" ? "time" : role + (name ?? "")));
  if (
    new Set(keys).size < keys.length ||
    !keys.includes("time") ||
    !keys.some((key) => key.startsWith("value"))
  ) {
    throw new Error("Give one column of times (or dates) and one of values, and no column twice.");
  }
  return columns;
}

function expectedColumns({ sensors, conditions }) {
  return sensors ? ["unit", "time", ...conditions, ...sensors].join(", ") : "unit, time and value";
}

function numberReader(rows, columns) {
  const numeric = (_, at) => [...NUMERIC, "covariate"].includes(columns[at]?.role);
  const numbers = rows.flatMap(({ cells }) => cells.filter(numeric));
  const commas = numbers.filter((cell) => cell.includes(","));
  const pointed = numbers.some((cell) => cell.includes("."));
  if (commas.length && (pointed || commas.every((cell) => COULD_BE_THOUSANDS.test(cell)))) {
    throw new Error(
      `The comma in “${commas[0]}” could mark decimals or thousands. ` +
        "Write decimals with a point, and thousands with nothing.",
    );
  }
  return (cell, role) => {
    const plain = cell.replace(",", ".");
    if (NUMBER.test(plain) && Number.isFinite(Number(plain))) return Number(plain);
    throw new Error(`the ${role} “${cell}” is not a number. Correct it, or remove the line.`);
  };
}

function addRow(units, cells, columns, toNumber, model) {
  const row = Object.fromEntries(columns.map(({ role }, at) => [role, cells[at]]));
  if (row.unit === "") throw new Error("the unit is empty. Name it on every line.");
  if (!units.has(row.unit)) units.set(row.unit, { id: row.unit, paths: new Map() });
  const unit = units.get(row.unit);
  for (const role of ["in_service", ...NUMERIC.slice(3)].filter((role) => row[role])) {
    const given = role === "in_service" ? row[role] : toNumber(row[role], role);
    const own = role === "threshold" && row.characteristic;
    const [holder, key] = own ? [(unit.thresholds ??= {}), own] : [unit, role];
    if ((holder[key] ??= given) !== given) throw new Error(`this unit already has another ${role}.`);
  }
  columns.forEach(({ role, name }, at) => {
    if (!["covariate", "category"].includes(role) || MISSING.test(cells[at])) return;
    const given = role === "category" ? cells[at] : toNumber(cells[at], name);
    if (((unit.covariates ??= {})[name] ??= given) !== given)
      throw new Error(`this unit already has another ${name}.`);
  });
  if (!NO_EVENT.test(row.event ?? "")) (unit.events ??= []).push(eventOf(row, toNumber));
  const clock = "date" in row ? "dates" : "times";
  columns.forEach(({ role, name = row.characteristic ?? "" }, at) => {
    if (role !== "value" || MISSING.test(cells[at])) return;
    if (!unit.paths.has(name)) unit.paths.set(name, { [clock]: [], values: [] });
    unit.paths.get(name)[clock].push(row.date ?? toNumber(row.time, "time"));
    unit.paths.get(name).values.push(toNumber(cells[at], "value"));
    if ("stress" in row && !model.sensors)
      (unit.paths.get(name).stresses ??= []).push(row.stress ? toNumber(row.stress, "stress") : null);
  });
  // A file may hold more characteristics than the one that this model is of.
  if (model.characteristic && unit.paths.has(model.characteristic)) {
    unit.paths = new Map([[model.characteristic, unit.paths.get(model.characteristic)]]);
  }
}

function eventOf({ event, date, time, characteristic }, toNumber) {
  const kind = event.toLowerCase();
  if (!EVENTS.includes(kind)) {
    throw new Error(
      `the event “${event}” is not known here. Write ${EVENTS.join(" or ")}, ` +
        "or use wearcast predict, which knows more.",
    );
  }
  const gauge = kind === "recalibrated" && characteristic && { characteristic };
  return { kind, ...(date ? { date } : { time: toNumber(time, "time") }), ...gauge };
}

function asRequested({ paths, ...unit }) {
  const levels = new Set([...paths.values()].flatMap(({ stresses }) => stresses ?? []));
  levels.delete(null);
  if (levels.size < 2) {
    for (const own of paths.values()) delete own.stresses;
    if (levels.size) [unit.stress] = levels;
  }
  const single = paths.size === 1 && paths.get("");
  return { ...unit, ...(single || { characteristics: Object.fromEntries(paths) }) };
}

/** Sensors share their times, with a null where one was not read. */
function withSensors({ paths, ...unit }) {
  const clock = [...paths.values()].some(({ dates }) => dates) ? "dates" : "times";
  const moments = [...new Set([...paths.values()].flatMap((own) => own[clock]))];
  const sensors = [...paths].map(([name, own]) => {
    const read = new Map(own[clock].map((moment, at) => [moment, own.values[at]]));
    if (read.size < own.values.length)
      throw new Error(`${name} is read twice at one time. Keep one of the readings.`);
    return [name || "value", moments.map((moment) => read.get(moment) ?? null)];
  });
  return { ...unit, [clock]: moments, sensors: Object.fromEntries(sensors) };
}
