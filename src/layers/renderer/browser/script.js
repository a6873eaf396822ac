// The `modern` listing's script. After a change, run `npm run build:page`.
// It adds its own controls, so a page where it does not run has no dead ones.

const $ = (selector) => document.querySelector(selector);
const table = $("#files"),
  filter = $("#filter"),
  status = $("header p"),
  none = $("#none");
const heads = [...table.rows[0].cells].slice(0, 3),
  summary = status.textContent;
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const links = () => table.querySelectorAll("td>a:first-child");
const fold = (text) =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
let entries,
  column = 0,
  sign = 1;

const draw = () => {
  // Rows are read on first use, and their first order stands for the order by name.
  entries ??= [...table.querySelectorAll("tbody tr")].map((row, index) => {
    const [name, size, date, sum] = row.cells,
      file = !!size.title;
    const keys = [
      index,
      parseInt(size.title),
      file && Date.parse(date.textContent.replace(" ", "T") + "Z"),
    ];
    return { row, file, keys, name: fold(name.textContent), sum: sum?.textContent };
  });
  const words = fold(filter.value).match(/\S+/g);
  const shown = entries
    .filter(
      ({ name, sum }) =>
        !words || words.includes(sum) || words.every((word) => name.includes(word)),
    )
    .sort((a, b) => a.file - b.file || sign * (a.keys[column] - b.keys[column]) || 0);
  for (const group of table.querySelectorAll("tbody")) group.remove();
  let group;
  shown.forEach(({ row }, index) =>
    (index % GROUP_ROWS ? group : (group = table.createTBody())).append(row),
  );
  heads.forEach(
    (head, index) =>
      (head.ariaSort = index !== column ? null : sign > 0 ? "ascending" : "descending"),
  );
  status.textContent = words
    ? shown.length.toLocaleString("en") + " of " + status.dataset.total
    : summary;
  none.hidden = shown.length > 0;
};

heads.forEach((head, index) => {
  const button = make("button");
  button.append(head.firstChild);
  head.append(button);
  button.onclick = () => {
    sign = index === column ? -sign : index ? -1 : 1;
    column = index;
    draw();
    scroll(0, 0);
    // `sessionStorage` throws where the browser blocks it.
    try {
      sessionStorage.listingSort = [column, sign];
    } catch {}
  };
});

// A frame cannot take the height of its content.
const frame = $("iframe");
frame?.replaceWith(new DOMParser().parseFromString(frame.srcdoc, "text/html").body.firstChild);

// One link that follows the pointer, as one for each row would slow a long page.
const save = make("a", { id: "save", title: "Download", download: "" });
table.onpointerover = table.onkeyup = ({ target, pointerType }) => {
  const [name, size] = target.closest("tr")?.cells ?? [];
  if (pointerType === "touch" || !size?.title || name.contains(save)) return;
  save.href = name.firstChild.href + "?download";
  name.append(save);
};

for (const code of table.querySelectorAll("code")) {
  const button = make("button", { title: "Copy" });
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
  [column, sign] = sessionStorage.listingSort.split(",").map(Number);
} catch {}
if (column || sign < 0) draw();
filter.hidden = false;
filter.oninput = draw;
onpageshow = () => filter.value && draw();

onkeydown = (event) => {
  const { key, target } = event,
    typing = target === filter;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const step = { ArrowDown: 1, ArrowUp: -1 }[key];
  if (key === "/" && !typing) filter.focus();
  else if (key === "Enter" && typing && filter.value) links()[0]?.click();
  else if (step && (typing || target.closest("#files td"))) {
    const stops = [filter, ...links()];
    stops[stops.indexOf(typing ? filter : target.closest("tr").querySelector("a")) + step]?.focus();
  } else if (key === "Escape" && filter.value) {
    filter.value = "";
    filter.focus();
    draw();
  } else return;
  event.preventDefault();
};
