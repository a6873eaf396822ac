// The sign-in page, and the notices that share its look.
import * as Effect from "effect/Effect";
import { DEFAULT_REALM } from "../../domain/config/topics/auth.ts";
import type { Notice, RenderedDocument, SignInPage } from "../../services/renderer.ts";
import { toBase64, utf8 } from "../../support/text.ts";
import { escapeHtml } from "./html.ts";
import { style } from "./modern-assets.ts";

const OWN_STYLE =
  "#sign-in form{display:contents}#sign-in .note{margin-top:.75rem;color:inherit}#sign-in .other{margin-top:.5rem;border:1px solid var(--dim);background:none;color:inherit}#sign-in a{display:inline-block;margin-top:.75rem}";

// If the sign-in ends in a download from another host, the form stays on the screen.
const CLEAR_PASSWORD =
  'onsubmit=onpagehide=()=>{setTimeout(()=>document.getElementById("password").value="")}';

const CLEAR_CACHES = '<img src="?sign-out" alt="" hidden>';

const hashSource = (text: string): Effect.Effect<string> =>
  Effect.promise(async () => {
    const digest = await crypto.subtle.digest("SHA-256", utf8(text));
    return `'sha256-${toBase64(new Uint8Array(digest))}='`;
  });

const card = Effect.fnUntraced(function* (
  title: string,
  place: string | undefined,
  content: string,
): Effect.fn.Return<RenderedDocument> {
  const css = style + OWN_STYLE;
  const body = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta name="robots" content="noindex">
<title>${title}${place ? ` · ${escapeHtml(place)}` : ""}</title>
<style>${css}</style>
</head>
<body>
<main>
<div id="sign-in">
<h1>${title}</h1>
${place ? `<p>${escapeHtml(place)}</p>\n` : ""}${content}
</div>
</main>
</body>
</html>
`;
  // There is no `form-action`, which browsers also apply to a redirect that follows the sign-in.
  const contentSecurityPolicy = `default-src 'none'; style-src ${yield* hashSource(css)}; script-src ${yield* hashSource(CLEAR_PASSWORD)}; img-src 'self'; base-uri 'none'; frame-ancestors 'self'`;
  return { body, contentType: "text/html; charset=utf-8", contentSecurityPolicy };
});

const note = (html: string): string => `<p class="note">${html}</p>\n`;

const otherUserNote = (name: string): string =>
  `You are signed in as <strong><bdi>${escapeHtml(name)}</bdi></strong>, who cannot open this page.`;

function problemOf({ state, signedInAs }: SignInPage): string | undefined {
  if (state === "throttled") return "Too many attempts. Try again in a minute.";
  if (state !== "failed") return undefined;
  return signedInAs
    ? "That user name and password do not open it."
    : "The user name or the password is wrong.";
}

function signInForm(page: SignInPage): string {
  const { username, signedInAs } = page;
  const problem = problemOf(page);
  const [focusName, focusPassword] = username === "" ? [" autofocus", ""] : ["", " autofocus"];
  const signOut =
    '<form method="post" action="?sign-out"><button class="other">Sign out</button></form>\n';
  return `${signedInAs ? note(`${otherUserNote(signedInAs)} Sign in as someone who can.`) : ""}${problem ? `<p role="alert">${problem}</p>\n` : ""}<form method="post">
<label for="username">User name</label>
<input id="username" name="username" value="${escapeHtml(username)}" autocomplete="username" autocapitalize="off" spellcheck="false"${focusName}>
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" required${focusPassword}>
<button>Sign in</button>
</form>
${signedInAs ? signOut : ""}<script>${CLEAR_PASSWORD}</script>`;
}

export function renderSignIn(
  page: SignInPage,
  site: string | undefined,
): Effect.Effect<RenderedDocument> {
  // The default realm names nothing.
  const place = page.realm === DEFAULT_REALM ? site : page.realm;
  return page.state === "sign-out"
    ? card("Sign out", place, '<form method="post"><button>Sign out</button></form>')
    : card("Sign in", place, signInForm(page));
}

export function renderNotice(
  { notice, next = "./", signedInAs = "" }: Notice,
  site: string | undefined,
): Effect.Effect<RenderedDocument> {
  const link = (text: string): string => `<p><a href="${escapeHtml(next)}">${text}</a></p>`;
  const askAgain = note("Ask whoever sent it to you for a new one.");
  switch (notice) {
    case "signed-out":
      return card(
        "Signed out",
        site,
        note("You have signed out.") + link("Back to the site") + CLEAR_CACHES,
      );
    case "download":
      return card("Signed in", site, note("Your download has begun.") + link("Open the folder"));
    case "other-user":
      return card("No access", site, note(otherUserNote(signedInAs)));
    case "link-expired":
      return card("This link has expired", site, askAgain);
    case "link-revoked":
      return card("This link was revoked", site, askAgain);
  }
}
