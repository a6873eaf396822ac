import { globSync, readFileSync } from "node:fs";
import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { limits } from "../../../../src/domain/limits.ts";
import { renderMarkdown } from "../../../../src/layers/renderer/markdown/markdown.ts";
import { renderReadme } from "../../../../src/layers/renderer/readme.ts";
import { hostileMarkdown } from "../../../support/hostile-markdown.ts";
import { oneOf, runs, textOf } from "../../../support/property.ts";
import { comparable, reference } from "./markdown-reference.ts";

const html = (markdown: string) =>
  renderMarkdown(markdown).replaceAll("&#10;", "\n").replaceAll('<pre tabindex="0">', "<pre>");
const inline = (markdown: string) => html(markdown).replace(/^<p>|<\/p>$/g, "");

it.each([
  ["# A *b* #\n###### C", '<h2 id="readme-a-b">A <em>b</em></h2><h6 id="readme-c">C</h6>'],
  ["Été 2.0\n===\nB\n--", '<h2 id="readme-été-20">Été 2.0</h2><h3 id="readme-b">B</h3>'],
  ["#1 a\n2026. b\n\nc", "<p>#1 a\n2026. b</p><p>c</p>"],
  ["a\n\n* * *\n___", "<p>a</p><hr><hr>"],
  ["a\n```sh\n# <b>\n\n*c*\n```\nd", "<p>a</p><pre># &lt;b&gt;\n\n*c*</pre><p>d</p>"],
  ["````\n```\n````\n~~~\nopen", "<pre>```</pre><pre>open</pre>"],
  ["\ta\n\n      b\n\nc", "<pre>a\n\n  b</pre><p>c</p>"],
  [
    "> a\nb\n> > c\n\nd",
    "<blockquote><p>a\nb</p><blockquote><p>c</p></blockquote></blockquote><p>d</p>",
  ],
  ["a\n- b\nc\n\n- [x] d", "<p>a</p><ul><li><p>b\nc</p></li><li><p>☑ d</p></li></ul>"],
  [
    "3. a\n   - b\n4. ```\n   c\n   ```",
    '<ol start="3"><li><p>a</p><ul><li><p>b</p></li></ul></li><li><pre>c</pre></li></ol>',
  ],
  ["```\nall:\n\tcc\n```", "<pre>all:\n&#9;cc</pre>"],
  ["- a\n1. b", '<ul><li><p>a</p></li></ul><ol start="1"><li><p>b</p></li></ol>'],
  [
    "a\n| b | c |\n|---|--:|\n| `d\\|e` | f |\n\ng | h",
    '<p>a</p><table tabindex="0"><tr><th>b</th><th align="right">c</th></tr><tr><td><code>d|e</code></td><td align="right">f</td></tr></table><p>g | h</p>',
  ],
  [
    '[a][B  c] [d][] [d] [e]\n\n[b C]: <x y> "title"\n[d]:\n  z\n[d]: later',
    '<p><a href="x y">a</a> <a href="z">d</a> <a href="z">d</a> [e]</p>',
  ],
  [
    "## Install\n## Install\n<h2>install</h2>\n\n## Install-1",
    '<h3 id="readme-install">Install</h3><h3 id="readme-install-1">Install</h3><h3 id="readme-install-2">install</h3>\n<h3 id="readme-install-1-1">Install-1</h3>',
  ],
  ["> quote\n>\nafter", "<blockquote><p>quote</p></blockquote><p>after</p>"],
  ["[Note]: Linux (x64) only", "<p>[Note]: Linux (x64) only</p>"],
  [
    "> [!WARNING]\n> Back up first.",
    '<blockquote class="alert warning"><p>Warning</p><p>Back up first.</p></blockquote>',
  ],
  ["> [!tip]\n> a", '<blockquote class="alert tip"><p>Tip</p><p>a</p></blockquote>'],
  ["> [!OTHER]\n> a", "<blockquote><p>[!OTHER]\na</p></blockquote>"],
  [
    "ok[^1]\n\n[^1]: Note",
    '<p>ok<sup id="readme-mark:1"><a href="#readme-note:1">[1]</a></sup></p><ol class="footnotes"><li id="readme-note:1"><p>Note <a href="#readme-mark:1" aria-label="Back to the text">↑</a></p></li></ol>',
  ],
])("draws the blocks of %j", (markdown, expected) => {
  expect(html(markdown)).toBe(expected);
});

it.each([
  [
    "*a* __b__ ***c*** ~~d~~",
    "<em>a</em> <strong>b</strong> <em><strong>c</strong></em> <del>d</del>",
  ],
  ["*a **b** c* *d**e**f*", "<em>a <strong>b</strong> c</em> <em>d<strong>e</strong>f</em>"],
  ["`*a*` `` b`c `` `d", "<code>*a*</code> <code>b`c</code> `d"],
  ["\\*a\\* &copy; b & c  \nd\\\ne", "*a* &copy; b &amp; c<br>d<br>e"],
  ['[*a*](b_(c)?d=1&amp;e "title")', '<a href="b_(c)?d=1&amp;e"><em>a</em></a>'],
  ["[a](#install)", '<a href="#readme-install">a</a>'],
  ["(https://a.test/_b_/c).", '(<a href="https://a.test/_b_/c">https://a.test/_b_/c</a>).'],
  ["https://a.test/b_(c), d", '<a href="https://a.test/b_(c)">https://a.test/b_(c)</a>, d'],
  ["https://a.test/b_(c-d)", '<a href="https://a.test/b_(c-d)">https://a.test/b_(c-d)</a>'],
  ['"https://a.test"b', '&quot;<a href="https://a.test">https://a.test</a>&quot;b'],
  ["<a@b.test>", '<a href="mailto:a@b.test">a@b.test</a>'],
  ["[https://a.test](b)", '<a href="b">https://a.test</a>'],
  ["[a [b](c)](d)", '[a <a href="c">b</a>](d)'],
  ['![*a* "b"](/c.png)', '<img src="/c.png" alt="a &quot;b&quot;" loading="lazy">'],
  ["![a](https://b.test/c.png)", '<a href="https://b.test/c.png">a</a>'],
  ["![a](//b.test/c.png)", '<a href="//b.test/c.png">a</a>'],
  ["[![a](https://b.test/badge.svg)](c)", '<a href="c">a</a>'],
  ['[a](b"onclick="c)', '<a href="b&quot;onclick=&quot;c">a</a>'],
  ["[a](#Install)", '<a href="#readme-install">a</a>'],
  ["~old~ ~~a~ b", "<del>old</del> ~~a~ b"],
  ["See www.example.com.", 'See <a href="http://www.example.com">www.example.com</a>.'],
  ["[x](f(1(2)).zip) [x](/u (T))", '<a href="f(1(2)).zip">x</a> <a href="/u">x</a>'],
  ["[x](caf&eacute;.zip)", '<a href="caf&eacute;.zip">x</a>'],
  ["[x](caf\\&eacute;.zip)", '<a href="caf&amp;eacute;.zip">x</a>'],
])("draws the text of %j", (markdown, expected) => {
  expect(inline(markdown)).toBe(expected);
});

it.each([
  "my_app_1.0_amd64.deb and a__b__c",
  "2 * 3 * 4, *.tar.gz or *.zip, ~/a ~/b, $5 and $6",
  "[a](javascript:alert(1))",
  "[a](JaVaScRiPt:b) ![c](data:image/svg+xml,d) [e](vbscript:f)",
  "![a](/\\b.test/c.png)",
  "[a](javascript&colon;b) [a](&#106;avascript&#x3A;b) [a](java&Tab;script:b)",
  "![a](&sol;&sol;b.test/c.png) ![a](/&bsol;b.test/c.png) ![a](/&NewLine;/b.test/c.png)",
  "awww.example and [^undefined]",
])("leaves %j as it is", (text) => {
  expect(inline(text)).toBe(text);
});

it("numbers footnotes by their first use, and leaves out those that are not used", () => {
  const notes = "[^a]: A[^c]\n[^b]: B\n\n    more\n[^c]: C[^a]\n[^d]: D";
  const text = html(`x[^B] y[^a] z[^b]\n\n${notes}`).replace(/<[^>]*>/g, "");
  expect(text).toBe("x[1] y[2] z[1]Bmore ↑A[3] ↑C[2] ↑");
});

describe("a link within a README", () => {
  const fragmentOf = (page: string) => /href="#([^"]*)"/.exec(page)?.[1];

  it.each([
    ['<h2 id="how">Usage</h2>', "#how"],
    ['<div id="top"></div>', "#top"],
    ['a <span id="Note">b</span>', "#Note"],
    ["# Top", "#top"],
    ["# Émile", "#%C3%89mile"],
    ["# Установка", `#${encodeURIComponent("Установка")}`],
    ["# Install", "#user-content-install"],
    ['<a name="100%"></a>', "#100%"],
  ])("finds %j by %s", (target, address) => {
    const page = html(`${target}\n\n[a](${address})`);
    expect(page).toContain(` id="${fragmentOf(page)}"`);
  });

  it.each(["#", "#top", "#readme"])("leads to its start by %s", (address) => {
    expect(fragmentOf(html(`# A\n[a](${address})`))).toBe("readme");
  });
});

describe("HTML in a README", () => {
  it.each([
    ["<!-- note -->", ""],
    ["<!--\n# a\n\nb\n-->\n*c* <!-- d\ne -->", "<p><em>c</em></p>"],
    ["<div>\n<!-- a\n\nb -->\nc</div>", "<div>c</div>"],
    ["a <!-- b", "<p>a &lt;!-- b</p>"],
    ['<p align="center"><b>Tool</b></p>', "<p><strong>Tool</strong></p>"],
    ["x<br>y<BR/>z", "<p>x<br>y<br>z</p>"],
    ["<kbd>C</kbd> H<sub>2</sub>O", "<p><kbd>C</kbd> H<sub>2</sub>O</p>"],
    [
      "<details open ontoggle=a()>\n<summary>More</summary>\n\n*a*\n\n</details>",
      '<details open=""><summary>More</summary><p><em>a</em></p></details>',
    ],
    ["<div>\n      *a* &copy; 1 < 2\n</div>", "<div>*a* &copy; 1 &lt; 2</div>"],
    ["<pre>a\n\n*b*</pre>", "<pre>a*b*</pre>"],
    ["`<b>` \\<b>", "<p><code>&lt;b&gt;</code> &lt;b&gt;</p>"],
    ["<script>\na()\n\nb()\n</script>\n\nc <style>p{}</STYLE>d", "<p>c d</p>"],
    ["a <font color=red>b</font> <constructor>c", "<p>a b c</p>"],
    ["a <img src=x onerror=a()>", '<p>a <img src="x" alt="" loading="lazy"></p>'],
    ['a <a href="javascript:b">c</a> <img src="data:d" alt="e">', "<p>a c e</p>"],
    ['a <a name="Top"></a>', '<p>a <span id="readme-top"></span></p>'],
    ['<div><a href="a"title="b">c</a></div>', '<div><a href="a">c</a></div>'],
    ["a <b>b *c</b>*\n\nd</i></div>", "<p>a <strong>b <em>c</em></strong></p><p>d</p>"],
    ['<ol start=3><li>a</ol><ol start="3 x"></ol>', '<ol start="3"><li>a</li></ol><ol></ol>'],
    ["<figure>a<figcaption>b</figcaption></figure>", "<div>a<div>b</div></div>"],
    [`<p id='"><b'>a</p>`, '<span id="readme-&quot;&gt;&lt;b"></span><p>a</p>'],
    ["<ul><li>a<li><p>b<li>c</ul>", "<ul><li>a</li><li><p>b</p></li><li>c</li></ul>"],
  ])("%j", (markdown, expected) => {
    expect(html(markdown).replace(/\n */g, "").replace(" </p>", "</p>")).toBe(expected);
  });

  it.each([
    ["<a class=\"x\" HREF='b?c&amp;d' target=_blank>a</a>", "[a](b?c&d)"],
    ['<a href="#Install">a</a>', "[a](#install)"],
    ['<img align="left" alt=\'"a"\' src="b.png" srcset="//c.test/d">', '!["a"](b.png)'],
    ['<img src="https://b.test/c.png" alt="a">', "![a](https://b.test/c.png)"],
    ['<a href="c"><img src="//b.test/d.svg" alt="a"></a>', "[![a](//b.test/d.svg)](c)"],
    ["<i>a</i> <s>b</s> <tt>c</tt>", "*a* ~~b~~ `c`"],
  ])("%s gives what %s gives", (tags, markdown) => {
    expect(html(`See ${tags}`)).toBe(html(`See ${markdown}`));
  });

  it("shows as text in none of the installed packages' READMEs", () => {
    const paths = globSync("node_modules/{*,@*/*}/{README,readme,Readme}.md");
    expect(paths.length).toBeGreaterThan(100);
    const markupShown = (page: string) =>
      page
        .replace(/<(pre|code)\b.*?<\/\1>/gs, "")
        .match(/&lt;(?:!--|\/?[a-z]+\d?(?= +\w|\s*\/|&gt;))/gi);
    const stray = paths.flatMap((path) => {
      const markdown = readFileSync(path, "utf8").replaceAll("\r\n", "\n");
      // A README may mean to show a tag, by escaping it.
      return (markupShown(renderMarkdown(markdown)) ?? [])
        .filter((tag) => !markdown.includes(tag) && !markdown.includes(`\\<${tag.slice(4)}`))
        .map((tag) => `${path}: ${tag}`);
    });
    expect(stray).toEqual([]);
  });
});

describe("beside micromark", () => {
  const word = oneOf("a", "Linux", "é", "v1.2", "my_app_1.deb", "x86-64", "&", "1 < 2", "5");
  const phrase = fc.array(word, { minLength: 1, maxLength: 3 }).map((words) => words.join(" "));
  const around = (inner, ...forms: string[]) =>
    fc.tuple(oneOf(...forms), inner).map(([form, text]) => form.replace("%", () => text));
  const joined = (part, separator: string, maxLength = 3) =>
    fc.array(part, { minLength: 1, maxLength }).map((parts) => parts.join(separator));
  const hanging = (marker: string, text: string, indent = " ".repeat(marker.length)) =>
    marker + text.replaceAll("\n", `\n${indent}`);

  const styled = around(phrase, "%", "*%*", "_%_", "**%**", "__%__", "***%***", "`%`", "`` % ``");
  const tagged = around(phrase, "a <kbd>%</kbd>", "a <sub>*%*</sub>", "~%~", "~~%~~");
  const span = fc.oneof(
    around(styled, "%", "(%)", "%,", "**see % too**", "*see % too*"),
    around(styled, "[%](a.txt)", '[%](https://a.test/b_(c)?d&e "f")', "[%](<a b>)", "[%][Ref]"),
    tagged,
    around(phrase, "![%](a.png)", "[![%](a.png)](b)", "[%][none]", "\\*%\\*"),
    oneOf("[ref]", "[ref][]", "<https://a.test/>", "<a@b.test>", "&copy;", "&#35;", "a * b"),
  );
  const line = joined(span, " ");
  const code = joined(oneOf("a <b>", "  # *c*", "d\n\ne", "f\n\tg", "- h"), "\n");
  const leaf = fc.oneof(
    oneOf("\n", "  \n", "\\\n").chain((lineEnd) => joined(line, lineEnd)),
    around(line, "# %", "## % ##", "###### %", "%\n===", "%\n---"),
    around(code, "```\n%\n```", "```sh\n%\n```", "~~~\n%\n~~~"),
    around(line, "| a | b |\n| --- | :-: |\n| % | `c\\|d` |", "a | b\n:-- | --:\n% | c\nd | e"),
    oneOf("___", "a\n\n    code\n      more\n\nb", "a\n```\nb\n```\nc", "# a\nb"),
  );
  const containing = (inner) =>
    fc.oneof(
      leaf,
      joined(inner, "\n\n").map((text) => hanging("> ", text, "> ")),
      fc
        .tuple(
          oneOf("- ", "* ", "+   ", "1. ", "12) "),
          fc.array(joined(inner, "\n\n", 2), { minLength: 1, maxLength: 3 }),
          oneOf("\n", "\n\n"),
        )
        // Text follows, since two lists in a row are drawn as one.
        .map(
          ([marker, items, gap]) =>
            `${items.map((each) => hanging(marker, each)).join(gap)}\n\nend`,
        ),
    );
  function expectSame(markdown: string) {
    expect(comparable(renderMarkdown(markdown))).toBe(comparable(reference(markdown)));
  }

  it("draws the same page from ordinary constructs, nested in any way", async () => {
    const readme = around(joined(containing(containing(leaf)), "\n\n"), "%\n\n[ref]: /r 'title'");
    await fc.assert(fc.property(readme, expectSame), runs(200));
  });

  it.each([
    "Changes:\n- a\n  - b\n    - c\n- d\nlazy",
    "* a\n\t* b\n\t\t* c\n* d",
    "1. a\n\n   ```sh\n   b\n   ```\n2. c\n    - d",
    " - a\n - b\n\n* * *\n#\tc",
    "a\n\n\tb\n\t\tc",
    "> a\nb\n>\n> - c",
    "a\n| b | c |\n|---|---|\n| b | c |\n\nd",
    "[![a][b]][c]\n\n[b]: b.svg\n[c]:\n  c.html",
    '[a] [b] [c]\n\n[a]:\n/a\n[b]: /b\n  "title"\n[c]:\n  <c d>\n  (two\nlines)\ntext',
    '[a]\n\n[a]: /a\n"no title" here',
    '[a] [b]\n\n[a]: /a "title" more\n\n[b]:\n\nb',
    "> [a]:\n> /a\n\n[a]",
    '[x](f(1(2)).zip) [x](/u (T)) [x](caf&eacute;.zip) [x](a\\)b "c \\" d")',
    "> quote\n>\nafter",
    "> # a\nb\n\n> ```\n> c\n> ```\nd\n\n- # e\nf",
    "www.a.test/b, (www.a.test) and *www.a.test*",
    "a\n<div>\n*b*\n\n*c*\n\n</div>",
  ])("draws the same page from %j", expectSame);
});

it("makes only whole, harmless elements of any text", async () => {
  const marks = [
    "**",
    "](",
    "![",
    "[a](",
    "![a](",
    "[a]: ",
    "\n\n",
    "\n- ",
    "\n> ",
    "\n|-|\n",
    "```",
  ];
  const schemes = ["javascript:", "java\tscript:", "data:", "https://b.test/", "//", "&#58;"];
  const parts = [
    ..."*_~`[]()<>!\\|-#\"'&:/ \t\n\x01a",
    ...marks,
    ...schemes,
    "<script>",
    " onclick=",
    ..."<a href=|<img src=|<b>|</b>|</a>|<p>|</p>|<h1>|<li>|<details>|<table>|<td>".split("|"),
    ..."<!--|-->|</script>|<svg>|<a name=|&colon;|&sol;|[^a]|\n[^a]: |[!TIP]|www.".split("|"),
  ];
  const tag =
    /<(\/?)(p|h[2-6]|[uo]l|li|blockquote|pre|code|em|strong|del|table|t[rhd]|a|img|[bh]r|details|span|sup)((?: (?:id|class|aria-label|href|src|alt|loading|start|align|tabindex)="[^"<>]*")*)>/g;
  const decode = (text: string) =>
    text.replace(/&(?:#(\d+)|(\w+));/g, (reference, code, name) =>
      code ? String.fromCharCode(code) : ({ amp: "&", colon: ":", sol: "/" }[name] ?? reference),
    );

  await fc.assert(
    fc.property(textOf(parts, 40, 8), (markdown) => {
      const open: string[] = [];
      const text = renderMarkdown(markdown).replace(tag, (_, isEnd, name, attributes) => {
        if (name === "a" && !isEnd) expect(open).not.toContain("a");
        if (isEnd) expect(open.pop()).toBe(name);
        else if (!/^(img|[bh]r)$/.test(name)) open.push(name);
        const address = / (?:href|src)="([^"]*)"/.exec(attributes)?.[1] ?? "";
        const url = URL.parse(decode(address), "http://site.test/d/");
        if (name === "img") expect(url?.origin).toBe("http://site.test");
        else expect(url?.protocol ?? "http:").toMatch(/^(https?|mailto):$/);
        return "";
      });
      expect(open).toEqual([]);
      expect(text).not.toMatch(/[<>"]/);
    }),
    runs(3000),
  );
});

// `npm run bench growth` has the time that these take.
it.each(Object.entries(hostileMarkdown))(
  "a README of %s grows only with its length",
  (_, ofSize) => {
    const [half, whole] = [2, 1].map((part) => renderMarkdown(ofSize(limits.readmeBytes / part)));
    expect(whole.length).toBeLessThan(half.length * 2.1);
    expect(whole.length).toBeLessThan(limits.readmeBytes * 25);
  },
);

describe("a README's section", () => {
  it("holds no tag of the README and no URL, as a crawler reads it", () => {
    const text = "[a](b) ![c](d.png) https://e.test/f <a href='g'>";
    for (const name of ["README.md", "README"]) {
      const section = renderReadme({ name, text });
      expect(section.match(/<\w+|:\/\//g)).toEqual(["<section", "<h2", "<iframe"]);
    }
  });

  it("reads Markdown only in a .md or .markdown file, with any line ends and a byte-order mark", () => {
    const text = "\uFEFF# A\r\n\r\nb\r";
    expect(renderReadme({ name: "readme.MD", text })).toContain("&gt;A&lt;/h2&gt;&lt;p&gt;b&lt;/p");
    expect(renderReadme({ name: "README.markdown", text })).toContain("&gt;A&lt;/h2&gt;");
    expect(renderReadme({ name: "README.txt", text })).toContain("&gt;# A&amp;#10;&amp;#10;b");
  });
});

it("keeps a cell's span and an image's size, but only as numbers", () => {
  const html = renderMarkdown(
    `<table><tr><td rowspan=2 colspan="3">a<th colspan='1" onclick="x'>b</table><img src=a.png width="120px" height=50% align=left><img src=b.png width="calc(1)">`,
  );
  expect(html.match(/<(?:td|th|img)[^>]*>/g)).toEqual([
    '<td rowspan="2" colspan="3">',
    "<th>",
    '<img src="a.png" alt="" width="120" height="50%" loading="lazy">',
    '<img src="b.png" alt="" loading="lazy">',
  ]);
});
