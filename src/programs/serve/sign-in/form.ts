import { type Credentials, credentialsOf } from "../../../domain/credentials/basic-credentials.ts";
import { limits } from "../../../domain/limits.ts";

/** Whether another site has made a browser send this request. False for a client such as curl. */
export function isCrossOrigin({ headers, url }: Request): boolean {
  // `Sec-Fetch-Site` wins over `Origin`, which is "null" for the site's own form under
  // `Referrer-Policy: no-referrer`.
  const site = headers.get("sec-fetch-site");
  if (site !== null) return site !== "same-origin" && site !== "none";
  const origin = headers.get("origin");
  return origin !== null && origin !== new URL(url).origin;
}

/** Undefined if the body is over the limit. The rest is then left unread. */
async function readText({ body, headers }: Request): Promise<string | undefined> {
  if (Number(headers.get("content-length")) > limits.formBytes) return undefined;
  const decoder = new TextDecoder();
  let text = "";
  let size = 0;
  // On Node, cancelling the body would close the connection before the refusal is sent.
  for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
    if ((size += chunk.length) > limits.formBytes) return undefined;
    text += decoder.decode(chunk, { stream: true });
  }
  return text;
}

/** The posted `username` and `password`, or else the status with which to refuse the post. */
export async function readSignInForm(request: Request): Promise<Credentials | 400 | 413 | 415> {
  const type = request.headers.get("content-type") ?? "";
  if (!/^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(type)) return 415;
  // A body that breaks off counts as an empty one.
  const text = await readText(request).catch(() => "");
  if (text === undefined) return 413;
  const fields = new URLSearchParams(text);
  const [username, password] = [fields.get("username"), fields.get("password")];
  return username === null || password === null ? 400 : credentialsOf(username, password);
}
