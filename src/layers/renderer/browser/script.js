// The `modern` listing's script. After a change, run `npm run build:page`.
// The script adds the controls that need it, so a page without JavaScript has none that do nothing.
import { foldedWords, foldText } from "../../../domain/listing/name-matching.ts";

/** Fewer characters than these would match many checksums by chance. */
const SHORTEST_CHECKSUM = 4;

const $ = (selector) => document.querySelector(selector);
const table = $("#files"),
  filter = $("#filter"),
  status = $("header p"),
  none = $("#none");
const headings = [...table.rows[0].cells].slice(0, 3),
  summary = status.textContent;
const newElement = (tag, properties) => Object.assign(document.createElement(tag), properties);
const links = () => table.querySelectorAll("td>a:first-child");
// The results of a search start with its words in the box, and those words filter nothing out.
const isFiltered = () => filter.value !== filter.defaultValue;
let entries,
  column = 0,
  direction = 1;

const showRows = () => {
  // Rows are read on first use, and their first order stands for the order by name.
  entries ??= [...table.querySelectorAll("tbody tr")].map((row, index) => {
    const [name, size, date, sum] = row.cells,
      file = !!size.title;
    const keys = [
      index,
      parseInt(size.title),
      file && Date.parse(`${date.textContent.replace(" ", "T")}:${date.dataset.s}Z`),
    ];
    return { row, file, keys, name: foldText(name.textContent), sum: sum?.textContent };
  });
  const words = foldedWords(filter.value);
  const matches = ({ name, sum }) =>
    words.includes(sum) ||
    words.every(
      (word) => name.includes(word) || (word.length >= SHORTEST_CHECKSUM && sum?.startsWith(word)),
    );
  const shown = entries
    .filter(matches)
    .sort((a, b) => a.file - b.file || direction * (a.keys[column] - b.keys[column]) || 0);
  for (const group of table.querySelectorAll("tbody")) group.remove();
  let group;
  shown.forEach(({ row }, index) =>
    (index % GROUP_ROWS ? group : (group = table.createTBody())).append(row),
  );
  headings.forEach(
    (head, index) =>
      (head.ariaSort = index !== column ? null : direction > 0 ? "ascending" : "descending"),
  );
  status.textContent = isFiltered()
    ? shown.length.toLocaleString("en") + " of " + status.dataset.total
    : summary;
  none.hidden = shown.length > 0;
};

headings.forEach((head, index) => {
  const button = newElement("button");
  button.append(head.firstChild);
  head.append(button);
  button.onclick = () => {
    direction = index === column ? -direction : index ? -1 : 1;
    column = index;
    showRows();
    scroll(0, 0);
    // `sessionStorage` throws where the browser blocks it.
    try {
      sessionStorage.listingSort = [column, direction];
    } catch {}
  };
});

// Moves the README out of its frame, since a frame cannot take the height of its content.
const frame = $("iframe");
frame?.replaceWith(new DOMParser().parseFromString(frame.srcdoc, "text/html").body.firstChild);

// A link from another page, such as `docs/#usage`, lacks the prefix of a README's ids.
onhashchange = () => {
  // Unlike `decodeURIComponent`, this accepts a lone "%".
  const name = new URLSearchParams("id=" + location.hash.slice(1)).get("id");
  const id = "readme-" + name.toLowerCase();
  if (name !== "readme" && document.getElementById(id)) location.replace("#" + id);
};

const newDownloadLink = () => {
  const link = newElement("a", { className: "save", title: "Download" });
  // With `download`, a session that has ended would give a failed download, not the sign-in page.
  if (!$("#sign-out")) link.download = "";
  return link;
};
const offerDownload = (row, link) => {
  const [name, size] = row?.cells ?? [];
  if (!size?.title || name.contains(link)) return;
  link.href = name.firstChild.href + "?download";
  name.append(link);
};
if (matchMedia("(hover:none)").matches) {
  for (const row of table.querySelectorAll("tr")) offerDownload(row, newDownloadLink());
} else {
  // A single link moves to the row under the pointer. One in each row would slow a long page.
  const link = newDownloadLink();
  table.onpointerover = table.onkeyup = ({ target }) => offerDownload(target.closest("tr"), link);
}

for (const code of table.querySelectorAll("code")) {
  const button = newElement("button", { title: "Copy" });
  code.replaceWith(button);
  button.append(code);
}
table.onclick = async ({ target }) => {
  const button = target.closest("td button");
  if (!button) return;
  try {
    await navigator.clipboard.writeText(button.textContent);
    button.title = "Copied";
    setTimeout(() => (button.title = "Copy"), 2000);
  } catch {
    // There is no clipboard over plain HTTP.
    $("#full").checked = true;
    getSelection().selectAllChildren(button);
  }
};
$("#verify a")?.setAttribute("href", "?format=sha256");

try {
  [column, direction] = sessionStorage.listingSort.split(",").map(Number);
} catch {}
if (column || direction < 0) showRows();
filter.hidden = false;
filter.oninput = showRows;
onpageshow = () => {
  if (isFiltered()) showRows();
  onhashchange();
};

/** The name that was typed in full. Failing that, Enter searches, or else opens the first match. */
const linkForEnter = () => {
  const shown = [...links()];
  const typed = filter.value.trim().replace(/\/$/, "");
  const named = (spell) =>
    shown.find((link) => spell(link.text.replace(/\/$/, "")) === spell(typed));
  return named(String) ?? named(foldText) ?? (filter.form ? undefined : shown[0]);
};

onkeydown = (event) => {
  const { key, target } = event,
    isInFilter = target === filter;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[key];
  if (key === "/" && !isInFilter) filter.focus();
  else if (key === "Enter" && isInFilter && filter.value && linkForEnter()) linkForEnter().click();
  else if (step && (isInFilter || target.closest("#files td"))) {
    const focusable = [filter, ...links()];
    focusable[
      focusable.indexOf(isInFilter ? filter : target.closest("tr").querySelector("a")) + step
    ]?.focus();
  } else if (key === "Escape" && filter.value) {
    filter.value = "";
    filter.focus();
    showRows();
  } else return;
  event.preventDefault();
};
