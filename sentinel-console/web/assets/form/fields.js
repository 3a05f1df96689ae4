// Lays out a form's fields, reads a rule from them, and shows an error at its field.

import { h } from "../dom.js";

let lastId = 0;

/**
 * @param {Rule} rule
 * @param {string} path Such as `warm_up.period`.
 */
const valueAt = (rule, path) => path.split(".").reduce((parent, name) => parent?.[name], rule);

/**
 * @param {Rule} rule
 * @param {string} path
 * @param {unknown} value
 */
function setAt(rule, path, value) {
  const [first, second] = path.split(".");
  rule[first] = second ? { ...rule[first], [second]: value } : value;
}

/**
 * A control with its label, hint and place for an error.
 * @param {Field} field
 * @param {unknown} value
 */
export function labelled(field, value) {
  const [id, widget] = [`field-${++lastId}`, field.widget(field, value)];
  const control = Object.assign(widget.element, { id });
  const isGroup = control.matches("div");
  if (isGroup) control.role = "group";
  control.setAttribute("aria-labelledby", `${id}-label`);
  control.setAttribute("aria-describedby", `${id}-note`);
  const note = h("small", { id: `${id}-note` }, field.hint);
  const label = h("label", { id: `${id}-label`, for: !isGroup && id }, field.label);
  const element = h("div", { class: field.wide ? "field wide" : "field" }, label, control, note);
  /** @param {string} [problem] */
  const mark = (problem) => {
    control.ariaInvalid = problem ? "true" : null;
    note.className = problem ? "error" : "";
    note.textContent = problem ?? field.hint ?? "";
  };
  const focus = () => (control.querySelector("input") ?? control).focus();
  return { field, element, value: widget.value, mark, focus };
}

/**
 * @param {Field[]} fields
 * @param {Rule} rule What they start from.
 */
export function ruleFields(fields, rule) {
  /** @param {Field} field */
  const initial = (field) => (field.read ? field.read(rule) : valueAt(rule, field.name));
  const all = fields.map((field) => labelled(field, initial(field)));
  /** @param {boolean} advanced */
  const grid = (advanced) => {
    return h(
      "div",
      { class: "fields" },
      all.filter(({ field }) => !field.advanced !== advanced).map((one) => one.element),
    );
  };
  const open = fields.some((field) => field.advanced && initial(field) !== undefined);
  const more = h(
    "details",
    { open, hidden: !fields.some((field) => field.advanced) },
    h("summary", {}, "More settings"),
    grid(true),
  );

  /** Hides the fields that do not apply, and makes a rule of the rest. */
  function read() {
    const values = Object.fromEntries(
      all.map((one) => [one.field.name, one.value()]).filter(([, value]) => value !== undefined),
    );
    /** @type {Rule} */
    const made = {};
    for (const { field, element } of all) {
      element.hidden = field.when?.(values) === false;
      const value = values[field.name];
      if (element.hidden || value === undefined) continue;
      if (field.write) field.write(made, value, values);
      else setAt(made, field.name, value);
    }
    return made;
  }

  /**
   * Shows a problem at the field that the server named, if there is one such.
   * @param {string} path
   * @param {string} problem Words that follow the field's name.
   */
  function blame(path, problem) {
    const shown = all.filter(({ element }) => !element.hidden);
    const found =
      shown.find(({ field }) => field.name === path) ??
      shown.find(
        ({ field }) => path.startsWith(`${field.name}.`) || field.name.startsWith(`${path}.`),
      );
    const isPart = found && path.startsWith(`${found.field.name}.`);
    found?.mark(`${isPart ? `“${path.slice(found.field.name.length + 1)}”` : "This"} ${problem}`);
    if (found?.field.advanced) more.open = true;
    return found;
  }

  return {
    element: h("div", { class: "stack" }, grid(false), more),
    read,
    blame,
    clear: () => all.forEach((one) => one.mark()),
    missing: () =>
      all.filter((one) => one.field.needed && !one.element.hidden && one.value() === undefined),
  };
}
