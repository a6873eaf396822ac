import { generateKeyPairSync, sign } from "node:crypto";

export const NAVIGATE = { "sec-fetch-mode": "navigate", accept: "text/html" };

/** A post of the sign-in form. With `NAVIGATE` among its headers, it is a browser's. */
export const formPost = (username: string, password: string, headers = {}) => ({
  method: "POST",
  headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
  body: new URLSearchParams({ username, password }).toString(),
});

/** The `Cookie` header that a browser would send after this `Set-Cookie`. */
export const cookieFrom = (setCookie: string) => ({ cookie: setCookie.split(";")[0] });

export const TEAM = "made-up-team";
export const ISSUER = `https://${TEAM}.cloudflareaccess.com`;
export const AUD = "audience-tag";

const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString("base64url");

/** One of Access's signing keys. Its tokens are valid for an hour from `now`, in seconds. */
export function accessKey(kid: string) {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    jwk: { ...publicKey.export({ format: "jwk" }), kid, alg: "RS256", use: "sig" },
    token(claims: object = {}, header: object = {}, now = Math.floor(Date.now() / 1000)) {
      const defaults = { iss: ISSUER, aud: [AUD], iat: now, nbf: now, exp: now + 3600 };
      const signed = `${encode({ alg: "RS256", kid, ...header })}.${encode({ ...defaults, ...claims })}`;
      return `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`;
    },
  };
}

export const assertion = (token: string) => ({ "cf-access-jwt-assertion": token });

/** Stands in for the team's address. Its `fetch` opens no connection. */
export function accessStandIn(...keys: Array<ReturnType<typeof accessKey>>) {
  const team = {
    keys,
    /** By token. */
    identities: new Map<string, object>(),
    outage: undefined as undefined | (() => Response),
    fetched: [] as string[],
    async fetch(url: string, init?: { headers?: HeadersInit }) {
      team.fetched.push(url.replace(`${ISSUER}/cdn-cgi/access/`, ""));
      if (team.outage) return team.outage();
      if (url === `${ISSUER}/cdn-cgi/access/certs`)
        return Response.json({ keys: team.keys.map(({ jwk }) => jwk) });
      if (url !== `${ISSUER}/cdn-cgi/access/get-identity`) throw new Error(`Unexpected: ${url}`);
      const cookie = new Headers(init?.headers).get("cookie") ?? "";
      const identity = team.identities.get(cookie.replace("CF_Authorization=", ""));
      return identity ? Response.json(identity) : new Response("{}", { status: 400 });
    },
  };
  return team;
}

/** Long enough to count. HMAC pads a key with zeros, so it signs as the stored examples' "key" does. */
export const KEY = "key".padEnd(16, "\0");
