import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import * as Effect from "effect/Effect";
import * as Random from "effect/Random";
import { expect, it, onTestFinished } from "vitest";
import { installCli, startS3Site } from "../support/publishing.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";

const SEED = process.env.SEED ?? "1";
const ROUNDS = Number(process.env.ROUNDS ?? 4);

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const naming = (...names: string[]) => names.map((name) => `[${name}]`.padEnd(300)).join("");

/** Each version renames what a bundler would, and drops the version before. */
const version = (n: number): Record<string, string | Buffer> => ({
  "index.html": naming(`app-${n}.js`, `post-${n}/index.html`, "about.html"),
  "about.html": naming("style.css", "video.bin", `post-${n}/index.html`),
  [`post-${n}/index.html`]: naming(`photo-${n}.png`, `app-${n}.js`),
  "style.css": naming(`photo-${n}.png`),
  [`app-${n}.js`]: naming(`data-${n}.bin`),
  [`photo-${n}.png`]: `photo ${n}`,
  [`data-${n}.bin`]: `data ${n}`,
  "video.bin": Buffer.alloc(8 * 1024 * 1024 + 1, n),
  "same.txt": "never changes",
});

it(`leaves a whole site wherever it is killed, and then converges (seed ${SEED})`, async () => {
  const config = { precompressed: ["gzip"] };
  const [cli, site] = await Promise.all([installCli(), startS3Site({ config })]);
  onTestFinished(() => Promise.all([cli.remove(), site.stop()]));
  const cwd = scratch({ "effect-r2-serve.json": JSON.stringify(config) });
  const publish = () =>
    cli.run(["publish", "--to", site.proxy.url, "--delete", "--force"], { cwd, env: site.env });
  const dice = Effect.runSync(
    Random.withSeed(Effect.replicateEffect(Random.next, 3 * ROUNDS), SEED),
  );

  const written = new Set<string>();
  let files = {};
  function build(n: number) {
    files = version(n);
    rmSync(join(cwd, "public"), { recursive: true, force: true });
    writeFiles(join(cwd, "public"), files);
    for (const [name, content] of Object.entries(files)) written.add(`${name} ${sha256(content)}`);
  }

  /** Gives the hash of each file. */
  async function expectWhole() {
    const stored = new Map<string, Buffer>();
    for (const { key } of (await site.bucket.list()).objects) {
      if (key.startsWith(".__releases__/plain/")) continue;
      stored.set(key, (await site.get(`/${key}`)).bytes);
    }
    expect([...stored.keys()]).toEqual(
      expect.arrayContaining(["index.html", "about.html", "style.css", "video.bin", "same.txt"]),
    );
    const hashes = {};
    for (const [key, bytes] of stored) {
      if (key.endsWith(".gz")) {
        expect(gunzipSync(bytes).toString(), key).toBe(stored.get(key.slice(0, -3))?.toString());
        continue;
      }
      hashes[key] = sha256(bytes);
      expect(written).toContain(`${key} ${hashes[key]}`);
      if (key === "video.bin") continue;
      for (const [, name] of bytes.toString().matchAll(/\[(.*?)\]/g)) {
        expect([...stored.keys()], `named by ${key}`).toContain(name);
      }
    }
    return hashes;
  }

  async function expectConverged() {
    site.proxy.intercept = undefined;
    site.proxy.calls.length = 0;
    expect(await publish()).toMatchObject({ status: 0 });
    const wanted = Object.entries(files).map(([name, content]) => [name, sha256(content)]);
    expect(await expectWhole()).toEqual(Object.fromEntries(wanted));
  }

  build(0);
  await expectConverged();
  // An update makes these calls too, and some deletes.
  const calls = site.proxy.calls.length + 5;
  let kills = 0;
  for (let round = 0; round < ROUNDS; round++) {
    build(round + 1);
    // Each round takes its own stretch of the calls, so that few rounds cover all.
    let left = Math.floor(((round + dice.pop()) / ROUNDS) * calls);
    const lastCallArrives = dice.pop() < 0.5;
    const running = publish();
    site.proxy.intercept = () => {
      if (left-- > 0) return undefined;
      running.child.kill("SIGKILL");
      return left === -1 && lastCallArrives ? undefined : "cut";
    };
    await running;
    if (running.child.signalCode === "SIGKILL") kills++;
    await site.proxy.settled();
    await expectWhole();
    // Otherwise the next version goes over what this one left.
    if (dice.pop() < 0.5 || round === ROUNDS - 1) await expectConverged();
  }
  // A run may have fewer calls left to make than was guessed.
  expect(kills).toBeGreaterThanOrEqual(0.75 * ROUNDS);
});
