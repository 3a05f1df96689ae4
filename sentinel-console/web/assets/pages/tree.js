// Where calls come in, what they call in turn, and whom they come from.

import { get } from "../api.js";
import { h, page, region } from "../dom.js";
import { count } from "../format.js";
import {
  badge,
  card,
  cell,
  code,
  column,
  heading,
  pager,
  resourceLink,
  roleName,
  table,
  trafficCells,
  trafficColumns,
} from "../parts.js";

const NODES = 200;

/**
 * @param {{total: number, children: Branch[]}} parent
 * @param {number} depth
 * @returns {Child[][]}
 */
function rows({ total, children }, depth) {
  const indent = `branch depth-${depth}`;
  const shown = children.flatMap((branch) => {
    const { name, role, recent } = branch;
    const label =
      name === null ? "No named entrance" : role === "entrance" ? code(name) : resourceLink(name);
    const mark = name !== null && role !== "inbound" && badge(roleName(role));
    return [
      [h("td", { class: indent }, label, mark), trafficCells(recent)],
      ...rows(branch, depth + 1),
    ];
  });
  const rest = total - children.length;
  return rest
    ? [...shown, [h("td", { class: `${indent} muted`, colspan: 6 }, `and ${count(rest)} quieter`)]]
    : shown;
}

export function tree() {
  const calls = region(async () => {
    const all = rows(await get("tree", { limit: NODES }), 0);
    return table([column("Resource"), ...trafficColumns()], all, "Nothing has been called yet.");
  });
  const pages = pager(() => origins.refresh());
  const origins = region(async () => {
    const { total, origins } = await get("origins", pages.place);
    const all = origins.map(({ name, recent }) => [cell(code(name)), trafficCells(recent)]);
    const none = "No call has had an origin. Tell the layer which header names the caller.";
    return [table([column("Origin"), ...trafficColumns()], all, none), pages.draw(total)];
  });
  const span = "Over the last 10 seconds";
  const cards = [
    card("Entrances, routes and the calls they make", span, calls.element),
    card("Origins", span, origins.element),
  ];
  return page("Call tree", [calls, origins], heading("Call tree"), cards);
}
