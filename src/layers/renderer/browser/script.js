// The `modern` listing's script. After a change, run `npm run build:page`.
// The script adds the controls that need it, so a page without JavaScript has none that do nothing.

const $ = (selector) => document.querySelector(selector);
const table = $("#files"),
  filter = $("#filter"),
  status = $("header p"),
  none = $("#none");
const headings = [...table.rows[0].cells].slice(0, 3),
  summary = status.textContent;
const newElement = (tag, properties) => Object.assign(document.createElement(tag), properties);
const links = () => table.querySelectorAll("td>a:first-child");
const normalizeName = (text) =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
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
      file && Date.parse(date.textContent.replace(" ", "T") + "Z"),
    ];
    return { row, file, keys, name: normalizeName(name.textContent), sum: sum?.textContent };
  });
  const words = normalizeName(filter.value).match(/\S+/g);
  const shown = entries
    .filter(
      ({ name, sum }) =>
        !words || words.includes(sum) || words.every((word) => name.includes(word)),
    )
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
  status.textContent = words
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

// A single download link moves to the row under the pointer. One in each row would slow a long page.
const save = newElement("a", { id: "save", title: "Download", download: "" });
table.onpointerover = table.onkeyup = ({ target, pointerType }) => {
  const [name, size] = target.closest("tr")?.cells ?? [];
  if (pointerType === "touch" || !size?.title || name.contains(save)) return;
  save.href = name.firstChild.href + "?download";
  name.append(save);
};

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
onpageshow = () => filter.value && showRows();

onkeydown = (event) => {
  const { key, target } = event,
    isInFilter = target === filter;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[key];
  if (key === "/" && !isInFilter) filter.focus();
  else if (key === "Enter" && isInFilter && filter.value) links()[0]?.click();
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
