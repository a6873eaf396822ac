import { limits } from "../limits.ts";
import { decodeStrictly, fromBase64, toBase64, utf8 } from "../../support/text.ts";

export interface Credentials {
  readonly username: string;
  readonly password: string;
  /** The name and the password in base64, as an `Authorization` header has them. */
  readonly token: string;
}

export const credentialsOf = (username: string, password: string): Credentials => {
  const token = toBase64(utf8(`${username}:${password}`));
  return { username, password, token: token.padEnd(Math.ceil(token.length / 4) * 4, "=") };
};

const basicScheme = /^basic +([a-z\d+/]+={0,2})$/i;

export function parseBasicCredentials(header: string | null): Credentials | undefined {
  if (header === null || header.length > limits.authorizationLength) return undefined;
  const token = basicScheme.exec(header)?.[1];
  const bytes = token === undefined ? undefined : fromBase64(token);
  if (token === undefined || bytes === undefined) return undefined;
  // Older clients send Latin-1.
  const text = decodeStrictly(bytes) ?? String.fromCharCode(...bytes);
  const colon = text.indexOf(":");
  if (colon === -1) return undefined;
  return { username: text.slice(0, colon), password: text.slice(colon + 1), token };
}

/** A GET like `original`, with these credentials as its `Authorization`. */
export function withBasicAuth(original: Request, { token }: Credentials): Request {
  const headers = new Headers(original.headers);
  headers.set("authorization", `Basic ${token}`);
  const { cf } = original as { readonly cf?: unknown };
  return new Request(original.url, { headers, cf } as RequestInit);
}
