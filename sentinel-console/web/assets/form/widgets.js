// The controls of a form. What is typed goes to the server as it is, and the server judges it.

import { h } from "../dom.js";

/** @typedef {Pick<Field, "name" | "placeholder" | "options" | "suggest">} Look */

/**
 * @param {Look} field
 * @param {unknown} value
 */
export function text({ name, placeholder, suggest }, value) {
  const props = {
    name,
    placeholder,
    list: suggest,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  };
  const element = h("input", { ...props, value: `${value ?? ""}` });
  return { element, value: () => element.value || undefined };
}

/**
 * A number if it is one. Anything else stays text: a duration, or a mistake for the server to name.
 * @param {string} typed
 */
export function toAmount(typed) {
  const trimmed = typed.trim();
  return trimmed && Number.isFinite(+trimmed) ? +trimmed : trimmed || undefined;
}

/**
 * @param {Look} field
 * @param {unknown} value
 */
export function amount(field, value) {
  const { element } = text(field, value);
  return { element, value: () => toAmount(element.value) };
}

/**
 * @param {Look} field
 * @param {unknown} value
 */
export function choice({ name, options = {} }, value) {
  const all = Object.entries(options).map(([key, label]) =>
    h("option", { value: key, selected: key === value }, label),
  );
  const element = h("select", { name }, all);
  return { element, value: () => element.value };
}

/**
 * @param {Look} field
 * @param {unknown} value
 */
export function tick({ name }, value) {
  const element = h("input", { name, type: "checkbox", checked: Boolean(value) });
  return { element, value: () => element.checked || undefined };
}

/**
 * @param {Look} field
 * @param {string[]} [value]
 */
export function lines({ name, placeholder }, value) {
  const element = h(
    "textarea",
    { name, placeholder, rows: 3, spellcheck: "false" },
    value?.join("\n"),
  );
  return {
    element,
    value: () =>
      element.value
        .split("\n")
        .map((line) => line.trim())
        .filter(Boolean),
  };
}
