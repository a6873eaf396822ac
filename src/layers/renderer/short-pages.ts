// The small pages that a browser gets in place of a file: an error, and the parts of a large zip.
import type { ErrorDescription, RenderedDocument, ZipPartsPage } from "../../services/renderer.ts";
import { escapeHtml, navigationLink, VIEWPORT } from "./html.ts";
import { style as styleSheet } from "./modern-assets.ts";
import { countWithNoun, readableSize } from "./wording.ts";

export interface ShortPage {
  readonly heading: string;
  readonly html: string;
}

export const renderShortPage = (
  { heading, html }: ShortPage,
  style: "modern" | "plain",
  site: string | undefined,
): RenderedDocument => ({
  contentType: "text/html; charset=utf-8",
  body: `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
${VIEWPORT}
<meta name="robots" content="noindex">
<title>${escapeHtml(site === undefined ? heading : `${heading} · ${site}`)}</title>
${style === "modern" ? `<style>${styleSheet}</style>\n` : ""}</head>
<body>
<main id="notice">
<h1>${escapeHtml(heading)}</h1>
${html}
</main>
</body>
</html>
`,
});

const explanations: Readonly<Record<number, string>> = {
  401: "You need to sign in to see this.",
  403: "You do not have access to this.",
  404: "There is nothing at this address.",
  429: "There have been too many attempts.",
  500: "Something went wrong on the server.",
  503: "The files cannot be read just now.",
};

export function errorPage({ status, title, detail, page }: ErrorDescription): ShortPage {
  const { up, home, retryAfter } = page ?? {};
  const sentences = [
    detail ?? explanations[status],
    retryAfter && `Try again in ${countWithNoun(retryAfter, "second")}.`,
  ];
  const links = [
    up && up !== home && navigationLink(up, "Up one folder"),
    home && navigationLink(home, "Home"),
  ];
  const text = escapeHtml(sentences.filter(Boolean).join(" "));
  return {
    heading: `${status} ${title}`,
    html: `<p>${text}</p>\n<p>${links.filter(Boolean).join(" ")}</p>`,
  };
}

export function zipPartsPage({ name, parts }: ZipPartsPage): ShortPage {
  const items = parts.map(({ number, url, content }) =>
    content
      ? `<li>${navigationLink(url, `Part ${number}`)} · ${countWithNoun(content.files, "file")} · ${readableSize(content.bytes)}</li>\n`
      : `<li>${navigationLink(url, `Part ${number} and any further parts`)}</li>\n`,
  );
  return {
    heading: `${name}, in parts`,
    html: `<p>This folder has too many files for one zip. Each part is a whole zip. Unpack them all in one place to get the folder.</p>
<ul>
${items.join("")}</ul>
<p>${navigationLink("./", "Back to the folder")}</p>`,
  };
}
