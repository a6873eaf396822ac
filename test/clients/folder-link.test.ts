import { afterAll, beforeAll, expect, it } from "vitest";
import { signLink } from "../../src/index.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";
import { below, scratchFor } from "./client.ts";

const KEY = "a key of over sixteen bytes";
const names = ["a.txt", "café #1.txt", "sub dir/b.txt", "sub dir/deep/50%.txt"];
const tree = Object.fromEntries(names.map((name) => [name, Buffer.from(name)]));
const beside = {
  "public.txt": "public",
  "clients/list.txt": "parent",
  "clients/acme-2/a.txt": "sibling",
};

let worker: RunningWorker;
beforeAll(async () => {
  worker = await startWorker({
    config: { auth: [{ source: "/clients{/*path}", signingKeyEnv: "KEY" }] },
    objects: { ...below("clients/acme/", tree), ...beside },
    miniflare: { bindings: { KEY } },
  });
});
afterAll(() => worker?.stop());

async function linkTo(path: string) {
  const options = {
    path,
    folder: true,
    name: "shoot-12",
    host: worker.url.host,
    expires: 9e9,
    key: KEY,
  };
  return worker.url.origin + (await signLink(options));
}

it("wget -r reads the folder and nothing beside it, even without --no-parent", async (context) => {
  const { run, readTree } = await scratchFor(context, "wget");
  const flags = ["-r", "-nH", "--cut-dirs=3", "--reject=index.html*", "--directory-prefix=copy"];
  await run("wget", ...flags, await linkTo("/clients/acme"));
  expect(await readTree("copy")).toEqual(tree);
});

it("rclone reads the folder and nothing beside it", async (context) => {
  const { run, attempt, readTree } = await scratchFor(context, "rclone");
  const url = await linkTo("/clients/acme");
  await run("rclone", "copy", "--http-url", url, ":http:", "copy");
  expect(await readTree("copy")).toEqual(tree);
  const sibling = url.replace("/acme/", "/acme-2/");
  expect((await attempt("rclone", "cat", "--http-url", sibling, ":http:a.txt")).stdout).toBe("");
});

it("ffmpeg plays HLS whose segments are in a subfolder, and no segment beside the folder", async (context) => {
  const { run, attempt, write, readTree } = await scratchFor(context, "ffmpeg");
  await write({ "film/low/.keep": "" });
  const source = [
    "-f",
    "lavfi",
    "-i",
    "testsrc=duration=3:size=64x48:rate=10",
    "-c:v",
    "mpeg2video",
    "-g",
    "10",
  ];
  await run("ffmpeg", ...source, "-hls_time", "1", "-hls_list_size", "0", "film/low/part.m3u8");
  const film = await readTree("film");
  const playlist = (variant: string) => `#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9\n${variant}\n`;
  const files = {
    ...below("clients/film/", film),
    ...below("clients/other/", film),
    "clients/film/main.m3u8": playlist("low/part.m3u8"),
    "clients/film/beside.m3u8": playlist("../../other/low/part.m3u8"),
  };
  for (const [key, body] of Object.entries(files))
    await worker.bucket.put(key, new Uint8Array(Buffer.from(body)));

  const url = await linkTo("/clients/film");
  const frames = (input: string) => attempt("ffmpeg", "-i", input, "-f", "framemd5", "-");
  const { stdout } = await frames(`${url}main.m3u8`);
  expect(stdout.match(/^0,/gm)).toHaveLength(30);
  expect(stdout).toBe((await frames("film/low/part.m3u8")).stdout);
  expect(await frames(`${url}beside.m3u8`)).toMatchObject({
    stdout: "",
    stderr: expect.stringContaining("401"),
  });
});
