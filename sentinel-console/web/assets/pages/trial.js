// Shows which groups and rules a request would meet. Nothing is sent to the app, and nothing spent.

import { messageOf, post } from "../api.js";
import { h, page, region } from "../dom.js";
import { labelled } from "../form/fields.js";
import { KINDS } from "../form/kinds.js";
import { choice, lines, text } from "../form/widgets.js";
import {
  badge,
  card,
  cell,
  code,
  column,
  empty,
  heading,
  notice,
  resourceLink,
  roleName,
  table,
} from "../parts.js";

const METHODS = Object.fromEntries(
  ["GET", "POST", "PUT", "PATCH", "DELETE"].map((method) => [method, method]),
);

/** @type {Field[]} */
const FIELDS = [
  {
    name: "path",
    label: "Path and query",
    widget: text,
    placeholder: "/orders/7?user=ann",
    wide: true,
  },
  { name: "method", label: "Method", widget: choice, options: METHODS },
  { name: "ip", label: "Client IP", widget: text, placeholder: "203.0.113.7" },
  {
    name: "headers",
    label: "Headers",
    widget: lines,
    placeholder: "x-plan: free",
    hint: "One on each line, Host and Cookie too",
    wide: true,
  },
  { name: "origin", label: "Origin", widget: text },
  { name: "entrance", label: "Entrance", widget: text },
  {
    name: "resource",
    label: "Resource",
    widget: text,
    hint: "Left empty, it is the known route that fits the path",
    wide: true,
  },
];

/** @param {Met["rules"][number]} rule */
function effect({ effect, key, mode }) {
  if (effect === "exempt") return badge("exempt");
  if (effect === "refused")
    return mode === "observe" ? badge("would refuse", "observe") : badge("refuses", "bad");
  return [badge("applies", "good"), key !== null && h("small", {}, "counted as ", code(key))];
}

/** @param {Met} met */
function step({ name, role, rules }, at = 0) {
  const rows = rules.map((rule) => [
    h("td", { class: "tight extra" }, badge(KINDS[rule.section].title)),
    cell(rule.description),
    h("td", { class: "effect" }, effect(rule)),
  ]);
  const columns = [
    column("Kind", "extra"),
    column("Rule, in order of checking"),
    column("To this request"),
  ];
  return card(
    `${at + 1}. Enters the ${roleName(role)}`,
    resourceLink(name),
    table(columns, rows, "It has no rules."),
  );
}

export function trial() {
  const fields = FIELDS.map((field) => labelled(field, undefined));
  const result = region(async () => {
    const request = Object.fromEntries(fields.map((one) => [one.field.name, one.value()]));
    /** @type {string[]} */
    const headerLines = request.headers;
    const pairs = headerLines.map((line) => line.match(/^([^:\s]+)\s*:\s*(.*)$/)?.slice(1) ?? []);
    const unreadable = headerLines.find((_, at) => !pairs[at].length);
    if (!request.path)
      return h(
        "div",
        { class: "card" },
        empty("Enter a path to see the API groups and rules that it would meet. Nothing is spent."),
      );
    if (unreadable)
      return notice("bad", "Write a header as “name: value”, unlike ", code(unreadable));
    try {
      // The first header of a name counts, and the last entry of an object.
      const headers = Object.fromEntries(
        pairs.toReversed().map(([name, value]) => [name.toLowerCase(), value]),
      );
      /** @type {{resources: Met[]}} */
      const { resources } = await post("try", { ...request, headers });
      return h("div", { class: "stack" }, resources.map(step));
    } catch (error) {
      return notice("bad", messageOf(error));
    }
  });
  result.element.ariaLive = "polite";
  const form = h(
    "div",
    { class: "card padded fields", oninput: result.refresh },
    fields.map((one) => one.element),
  );
  result.refresh();
  return page(
    "Try a request",
    [],
    heading("Try a request"),
    h("div", { class: "columns aside-first top" }, form, result.element),
  );
}
