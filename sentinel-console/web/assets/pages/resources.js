// Every resource. The server searches and sorts, so only one page of them is ever here.

import { get } from "../api.js";
import { h, page, region } from "../dom.js";
import { counted } from "../format.js";
import {
  TRAFFIC,
  button,
  card,
  heading,
  pager,
  resourceCells,
  searchBox,
  table,
} from "../parts.js";

/** Kept here, so that coming back from a resource finds the table as it was left. */
const view = { search: "", sort: "admitted", reverse: false };

export function resources() {
  /** @param {Partial<typeof view>} change */
  function show(change) {
    Object.assign(view, change);
    pages.place.offset = 0;
    list.refresh();
  }

  /** @param {{key: string, label: string, classes?: string}} column */
  function sortable({ key, label, classes }) {
    const isSorted = view.sort === key;
    const order = (key === "name") === view.reverse ? "descending" : "ascending";
    const sort = () => show({ sort: key, reverse: isSorted && !view.reverse });
    return h(
      "th",
      { scope: "col", class: classes, "aria-sort": isSorted && order },
      button(label, sort),
    );
  }

  const search = searchBox("Search resources", () => show({ search: search.value }));
  search.value = view.search;
  const pages = pager(() => list.refresh());
  const list = region(async () => {
    const { total, resources } = await get("resources", { ...view, ...pages.place });
    const columns = [{ key: "name", label: "Resource" }, ...TRAFFIC].map(sortable);
    const none = view.search ? "No resource matches." : "Nothing has been called yet.";
    const rows = table(columns, resources.map(resourceCells), none);
    return card(counted(total, "resource"), "Over the last 10 seconds", rows, pages.draw(total));
  });
  return page("Resources", [list], heading("Resources", search), list.element);
}
