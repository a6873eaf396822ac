import { createHash, randomBytes } from "node:crypto";
import { createServer } from "node:https";
import { createServer as createTcpServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { setDefaultCACertificates } from "node:tls";
import * as Effect from "effect/Effect";
import * as HttpBody from "effect/http/HttpBody";
import * as HttpClient from "effect/http/HttpClient";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { describeRootCause } from "../../../../src/publish/errors.ts";
import { httpClientLayer } from "../../../../src/publish/s3/http-client.ts";
import { proxyFor } from "../../../../src/publish/s3/proxy.ts";
import { adviceFor } from "../../../../src/publish/s3/storage-advice.ts";
import { certificate, listenForTest, startForwardProxy } from "../../../support/network.ts";

const MIB = 1024 * 1024;
setDefaultCACertificates([certificate.cert]);

function setVariables(variables: Record<string, string>) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
}

beforeEach(() => {
  for (const name of Object.keys(process.env))
    if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

const md5 = (bytes: Uint8Array) => createHash("md5").update(bytes).digest("hex");

/** Answers with the length that was declared and the MD5 of what came. */
async function startTlsStore(bytesPerSecond = Infinity) {
  const server = createServer(certificate, async (request, response) => {
    const [hash, start] = [createHash("md5"), Date.now()];
    let received = 0;
    try {
      for await (const chunk of request) {
        hash.update(chunk);
        received += chunk.length;
        const early = (received / bytesPerSecond) * 1000 - (Date.now() - start);
        if (early > 0) await sleep(early);
      }
      response.end(`${request.headers["content-length"]} ${hash.digest("hex")}`);
    } catch {
      response.destroy();
    }
  });
  return `https://${await listenForTest(server)}`;
}

/** Sends the bodies one after another. Gives the answers, or the fault. */
const upload = (url: string, bodies: Uint8Array[], idleMillis?: number) =>
  Effect.forEach(bodies, (bytes) =>
    Effect.flatMap(HttpClient.put(url, { body: HttpBody.uint8Array(bytes) }), ({ text }) => text),
  ).pipe(
    Effect.provide(httpClientLayer(url, idleMillis)),
    Effect.catch((error) => Effect.succeed(describeRootCause(error))),
    Effect.runPromise,
  );

const receipts = (bodies: Uint8Array[]) => bodies.map((bytes) => `${bytes.length} ${md5(bytes)}`);

it("keeps a TLS upload alive for far longer than its limit on silence", async () => {
  // The upload takes 5 s, and may be silent for 1.5 s.
  const bodies = [randomBytes(60 * MIB)];
  expect(await upload(await startTlsStore(12 * MIB), bodies, 300)).toEqual(receipts(bodies));
});

it("waits for a body that went into the buffers at once, and is still on its way", async () => {
  // The upload takes 1.2 s, and may be silent for 2.4 s.
  const bodies = [randomBytes(3 * MIB)];
  expect(await upload(await startTlsStore(2.5 * MIB), bodies, 800)).toEqual(receipts(bodies));
});

it("sends bodies of every size through one tunnel of a proxy", async () => {
  const [url, proxy] = [await startTlsStore(), await startForwardProxy()];
  setVariables({ HTTPS_PROXY: proxy.env.HTTP_PROXY, NO_PROXY: "other.test" });
  const bodies = [0, 1, 262_144, 262_145, 3 * MIB].map((size) => randomBytes(size));
  expect(await upload(url, bodies)).toEqual(receipts(bodies));
  expect(proxy.seen).toEqual([new URL(url).host]);
});

it("names a proxy that refuses, and not its password", async () => {
  const [url, proxy] = [await startTlsStore(), await startForwardProxy()];
  setVariables({ ...proxy.env, HTTPS_PROXY: `http://me:wrong@${proxy.host}` });
  const fault = await upload(url, [randomBytes(MIB)]);
  expect(fault).toBe(`the proxy ${proxy.host} refused the tunnel (HTTP 407)`);
  expect(adviceFor(fault)).toContain("password in HTTPS_PROXY");
});

it.each(["handshake", "proxy", "answer", "answer in a tunnel"])(
  "gives up on a silent %s",
  async (silent) => {
    const server = silent.startsWith("answer") ? createServer(certificate) : createTcpServer();
    const host = await listenForTest(server);
    if (silent === "proxy") setVariables({ HTTPS_PROXY: host, NO_PROXY: "other.test" });
    if (silent.endsWith("tunnel")) setVariables((await startForwardProxy()).env);
    expect(await upload(`https://${host}`, [randomBytes(1)], 100)).toBe("no answer in 0.1 seconds");
  },
);

it("says that a new account's certificate takes time, and not in OpenSSL's words", async () => {
  const handshakeFailure = Buffer.from([21, 3, 3, 0, 2, 2, 40]);
  const server = createTcpServer((socket) =>
    socket.once("data", () => socket.end(handshakeFailure)),
  );
  const fault = await upload(`https://${await listenForTest(server)}`, [randomBytes(1)]);
  expect(fault).toBe("the TLS handshake failed: the server has no certificate for this name");
  expect(adviceFor(fault)).toContain("about 20 minutes");
});

it.each([
  ["https://a.test", { HTTPS_PROXY: "http://p:1", HTTP_PROXY: "http://q:1" }, "p:1"],
  ["https://a.test", { https_proxy: "p:1", HTTPS_PROXY: "q:1" }, "p:1"],
  ["https://a.test", { HTTP_PROXY: "http://q:1" }, "q:1"],
  ["http://a.test", { HTTPS_PROXY: "http://p:1" }, undefined],
  ["https://a.test", { ALL_PROXY: "socks5://p:1", HTTPS_PROXY: "" }, undefined],
  ["https://localhost", { HTTPS_PROXY: "p:1" }, undefined],
  ["https://[::1]:9", { HTTPS_PROXY: "p:1" }, undefined],
  ["https://b.a.test", { HTTPS_PROXY: "p:1", NO_PROXY: "x.test, A.test" }, undefined],
  ["https://b.a.test", { HTTPS_PROXY: "p:1", NO_PROXY: "*.a.test" }, undefined],
  ["https://a.test", { HTTPS_PROXY: "p:1", no_proxy: ".a.test:443" }, undefined],
  ["https://a.test", { HTTPS_PROXY: "p:1", NO_PROXY: "a.test:8443," }, "p:1"],
  ["https://ba.test", { HTTPS_PROXY: "p:1", NO_PROXY: "a.test" }, "p:1"],
  ["https://a.test", { HTTPS_PROXY: "socks5://p:1", NO_PROXY: "*" }, undefined],
])("chooses the proxy for %s with %j", (url, variables, host) => {
  setVariables(variables);
  expect(proxyFor(new URL(url), process.env)?.host).toBe(host);
});

it("refuses a SOCKS proxy without printing its address", () => {
  setVariables({ HTTPS_PROXY: "socks5://me:secret@p:1" });
  expect(() => proxyFor(new URL("https://a.test"), process.env)).toThrow(
    /^(?!.*secret).*a\.test to NO_PROXY/,
  );
});
