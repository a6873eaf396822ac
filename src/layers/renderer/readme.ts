import { entryHref, type Listing } from "../../domain/listing/listing.ts";
import { escapeHtml, escapeWithUrls, navigationLink } from "./html.ts";
import { renderMarkdown } from "./markdown/markdown.ts";
import { style } from "./modern-assets.ts";

/** For a README that is too long to show, or is not text. */
export function renderReadmeLink(name: string): string {
  const label = escapeHtml(name);
  const link = navigationLink(`./${entryHref({ type: "file", name })}`, `Open ${label}`);
  return `<section id="readme" aria-label="${label}"><h2>${label}</h2>
<article><p>This file is too long to show here, or is not text. ${link}</p></article></section>\n`;
}

/**
 * A README's part of the `modern` page. The README is the `srcdoc` attribute of a frame, so a
 * crawler finds none of its links, and a browser shows it even without JavaScript. The page's script
 * moves the README out of the frame, since a frame cannot take the height of its content.
 */
export function renderReadme({ name, text }: NonNullable<Listing["readme"]>): string {
  const lines = text.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
  const html = /\.(?:md|markdown)$/i.test(name)
    ? renderMarkdown(lines)
    : `<pre class="text">${escapeHtml(lines)}</pre>`;
  const framed = `<html lang="en"><base target="_top"><style>${style}</style><article>${html}</article>`;
  const label = escapeHtml(name);
  return `<section id="readme" aria-label="${label}"><h2>${label}</h2>
<iframe title="${label}" sandbox="allow-same-origin allow-top-navigation-by-user-activation allow-downloads" srcdoc="${escapeWithUrls(framed)}"></iframe></section>\n`;
}
