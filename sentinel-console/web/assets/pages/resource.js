// One resource: its traffic, its rules and who calls it.

import { get, hasStatus } from "../api.js";
import { h, page, region, update } from "../dom.js";
import { count } from "../format.js";
import {
  badge,
  breakerBadge,
  card,
  cell,
  code,
  column,
  heading,
  roleName,
  table,
  trafficCells,
  trafficColumns,
} from "../parts.js";
import { ruleList } from "../rule-list.js";
import { traffic } from "../traffic.js";

/** @param {string | null} name */
const optional = (name) => cell(name === null ? h("span", { class: "muted" }, "none") : code(name));

/** @param {URLSearchParams} params */
export function resource(params) {
  const name = params.get("name") ?? "";
  const marks = h("span");
  let isGroup = false;
  const callers = region(async () => {
    const found = await get("resource", { name }).catch((error) => {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    });
    isGroup = found?.role === "api_group";
    update(
      marks,
      found && [badge(roleName(found.role)), found.breaker && breakerBadge(found.breaker)],
    );
    const rows = (found?.callers ?? []).map((one) => [
      optional(one.origin),
      optional(one.entrance),
      trafficCells(one.recent),
    ]);
    const { admitted = 0, blocked = 0, failed = 0 } = found?.totals ?? {};
    const totals = `In all: ${count(admitted)} admitted, ${count(blocked)} blocked, ${count(failed)} failed`;
    return card(
      "Callers",
      totals,
      table(
        [column("Origin"), column("Entrance"), ...trafficColumns()],
        rows,
        "Nothing has called this resource.",
      ),
    );
  });
  const [charts, rules] = [
    traffic(name),
    ruleList(
      () => ({ resource: name }),
      () => "No rule applies to this resource.",
    ),
  ];
  const add = rules.addButton(() => ({ start: { resource: name, ...(isGroup && { api: name }) } }));
  const title = heading([code(name), marks], add);
  return page(
    name,
    [charts, rules, callers],
    title,
    charts.element,
    card("Rules", null, rules.element),
    callers.element,
  );
}
