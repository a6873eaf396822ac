import type { RenderedDocument, SignInPage } from "../../services/renderer.ts";
import { escapeHtml } from "./html.ts";
import { style } from "./modern-assets.ts";

const problems: Partial<Record<SignInPage["state"], string>> = {
  failed: "The user name or the password is wrong.",
  throttled: "Too many attempts. Try again in a minute.",
};

function credentialFields({ state, username }: SignInPage): string {
  const problem = problems[state];
  const [focusName, focusPassword] = username === "" ? [" autofocus", ""] : ["", " autofocus"];
  return `${problem ? `<p role="alert">${problem}</p>\n` : ""}<label for="username">User name</label>
<input id="username" name="username" value="${escapeHtml(username)}" autocomplete="username" autocapitalize="off" spellcheck="false"${focusName}>
<label for="password">Password</label>
<input id="password" name="password" type="password" autocomplete="current-password" required${focusPassword}>
`;
}

/** The page has the listing's style sheet, so one hash in a Content-Security-Policy allows both. */
export function renderSignIn(page: SignInPage, site: string | undefined): RenderedDocument {
  const isSignOut = page.state === "sign-out";
  const action = isSignOut ? "Sign out" : "Sign in";
  // The default realm names nothing.
  const place = page.realm === "restricted" ? site : page.realm;
  const body = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta name="robots" content="noindex">
<title>${action}${place ? ` · ${escapeHtml(place)}` : ""}</title>
<style>${style}</style>
</head>
<body>
<main>
<form id="sign-in" method="post">
<h1>${action}</h1>
${place ? `<p>${escapeHtml(place)}</p>\n` : ""}${isSignOut ? "" : credentialFields(page)}<button>${action}</button>
</form>
</main>
</body>
</html>
`;
  return { body, contentType: "text/html; charset=utf-8" };
}
