import assert from "node:assert/strict";
import { Response as MiniflareResponse } from "miniflare";
import {
  cookieNameOf,
  encodeSession,
  passwordTagOf,
} from "../src/domain/credentials/session-cookie.ts";
import { accessKey, accessStandIn, assertion, AUD, TEAM } from "../test/support/sign-in.ts";
import { millisOf, printTable, repeat, spread } from "./report.ts";
import { auth, signedIn } from "./rules.ts";
import { startSides } from "./sides.ts";
import { compare } from "./throughput.ts";

const PROCESSES = Number(process.env.BENCH_PROCESSES ?? 5);
const SESSION_KEY = "a made-up key for sessions";

const [passwordRule] = auth;
const key = accessKey("key");
const team = accessStandIn(key);
const newToken = () => assertion(key.token({ email: "u@example.com", jti: crypto.randomUUID() }));

async function sessionCookie() {
  const passwordTag = await passwordTagOf("u", passwordRule.users[0].passwordSha256, SESSION_KEY);
  const session = { username: "u", signedInAt: Math.floor(Date.now() / 1000), passwordTag };
  const value = await encodeSession(session, "127.0.0.1", SESSION_KEY);
  return { cookie: `${await cookieNameOf(passwordRule.source, SESSION_KEY)}=${value}` };
}

const withRule = (rule: object) => ({
  config: { auth: [rule] },
  bindings: { SESSION_KEY },
  // The Worker's fetch of Access's keys ends here.
  outboundService: async ({ url }) => new MiniflareResponse(await (await team.fetch(url)).text()),
});
const withBasicAuth = withRule(passwordRule);
const withSession = withRule({ ...passwordRule, sessionKeyEnv: "SESSION_KEY" });
const withAccess = withRule({
  source: passwordRule.source,
  access: { team: TEAM, aud: AUD, allow: ["@example.com"] },
});

const traffic = (headers) => ({ path: (n) => `/assets/app-${n}.js`, status: 200, headers });

/** In a fresh process, whose Worker has started by refusing a request. */
async function firstChecks() {
  const {
    urls: [url],
    stop,
  } = await startSides(["server"], withAccess);
  const timed = (headers, status = 200) =>
    millisOf(async () => {
      const response = await fetch(new URL("/assets/a.js", url), { headers });
      await response.arrayBuffer();
      assert.equal(response.status, status);
    });
  try {
    await timed({}, 403);
    const [first, second] = [newToken(), newToken()];
    return [await timed(first), await timed(second), await timed(second)];
  } finally {
    await stop();
  }
}

export async function signIn() {
  const rows = [];
  for (const [label, options, headers] of [
    ["A session", withSession, await sessionCookie()],
    ["An Access token", withAccess, newToken()],
  ] as const) {
    const runs = await repeat(PROCESSES, () =>
      compare([
        ["server", traffic(headers), options],
        ["server", traffic(signedIn), withBasicAuth],
      ]),
    );
    rows.push([label, spread(runs)]);
  }
  printTable("Signed in", [["A request with", "Rate against Basic Auth's"], ...rows]);

  const rounds = await repeat(3 * PROCESSES, firstChecks);
  const labels = ["The isolate's first: keys and RS256", "Another: RS256", "The same again"];
  printTable("A request with an Access token", [
    ["Token", "ms"],
    ...labels.map((label, index) => [
      label,
      spread(
        rounds.map((times) => times[index]),
        1,
      ),
    ]),
  ]);
}
