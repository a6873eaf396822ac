import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, type TestContext } from "vitest";
import { startWorker } from "../support/workerd.ts";
import { aptIn } from "./apt.ts";
import { below, scratchFor, type Tree, WGET_MIRROR } from "./client.ts";
import { readRecipe } from "./recipe.ts";

const PASSWORD = "correct-horse";

async function serve(context: TestContext, config: unknown, objects: Tree = {}) {
  const bindings = { REPO_PASSWORD: PASSWORD, SESSION_KEY: "a key of over 16 bytes" };
  const worker = await startWorker({ config, objects, miniflare: { bindings } });
  context.onTestFinished(() => worker.stop());
  return worker;
}

/** The recipe's config. A sign-in page must make no difference to a program. */
function repository(sessionKeyEnv: string | null) {
  const { config } = readRecipe("Package repository");
  return { ...config, auth: config.auth.map((rule) => ({ ...rule, sessionKeyEnv })) };
}

it("curl and wget use Basic Auth where browsers get a sign-in page", async (context) => {
  const { run, readTree } = await scratchFor(context, "curl", "wget");
  const { url } = await serve(context, repository("SESSION_KEY"), { "a/b/c/d.txt": "d" });
  // With --anyauth, as with wget, the password is sent only in answer to a challenge.
  const curl = await run(
    "curl",
    "--silent",
    "--anyauth",
    "--user",
    `ci:${PASSWORD}`,
    `${url}a/b/c/d.txt`,
  );
  expect(curl.stdout).toBe("d");
  const wget = await run(
    "wget",
    ...WGET_MIRROR,
    "--user=ci",
    `--password=${PASSWORD}`,
    `${url}a/b/`,
  );
  expect(await readTree("copy")).toEqual({ "c/d.txt": Buffer.from("d") });
  expect(wget.stderr).not.toContain("sign-out");
});

it.for([null, "SESSION_KEY"])(
  "apt uses a flat repository behind Basic Auth (sessionKeyEnv: %s)",
  async (sessionKeyEnv, context) => {
    const scratch = await scratchFor(context, "apt-get", "apt-ftparchive", "dpkg-deb");
    const { run, attempt, read, write, readTree } = scratch;
    const worker = await serve(context, repository(sessionKeyEnv));

    const apt = await aptIn(scratch, `${worker.url}apt`);

    async function publish(version: string) {
      await apt.build(version);
      for (const [key, body] of Object.entries(below("apt/", await readTree("repo")))) {
        await worker.bucket.put(key, body);
      }
    }

    async function expectDownload(version: string) {
      await run("apt-get", "update");
      await run("apt-get", "download", "libdemo++");
      const name = `libdemo++_${version}_all.deb`;
      expect(await read(name)).toEqual(await read(`repo/${name}`));
    }

    await publish("1.0+dfsg~1");
    const refused = await attempt("apt-get", "update");
    expect(refused.code).toBe(100);
    expect(refused.stderr).toMatch(/401 +Unauthorized/);

    await write({
      "root/etc/apt/auth.conf": `machine ${worker.url.origin} login ci password ${PASSWORD}\n`,
    });
    await expectDownload("1.0+dfsg~1");
    expect((await run("apt-get", "update")).stdout).toMatch(/^Hit:\d+ .* Release$/m);

    // apt revalidates by date alone, and HTTP dates are in whole seconds.
    await sleep(1100);
    await publish("1.1+dfsg~1");
    await expectDownload("1.1+dfsg~1");
  },
);

it.for([
  ["modern", null],
  ["plain", null],
  ["modern", "SESSION_KEY"],
])(
  "pip downloads from %s listings alone (sessionKeyEnv: %s)",
  async ([style, sessionKeyEnv], context) => {
    const { run, write, readTree } = await scratchFor(context, "pip3", "python3");
    const wheels = [
      ["demo-app", "1.9", ""],
      ["demo-app", "1.10", "Requires-Dist: demo-lib<3\n"],
      ["demo-lib", "2.0+cpu", ""],
      ["demo-lib", "3.0", ""],
    ];
    for (const [project, version, requires] of wheels) {
      const stem = `${project.replace("-", "_")}-${version}`;
      await write({
        [`${stem}.dist-info/METADATA`]: `Metadata-Version: 2.1\nName: ${project}\nVersion: ${version}\n${requires}`,
        [`${stem}.dist-info/WHEEL`]:
          "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        [`${stem}.dist-info/RECORD`]: "",
        [`simple/${project}/${stem}-py3-none-any.whl`]: "",
      });
      const wheel = `simple/${project}/${stem}-py3-none-any.whl`;
      await run("python3", "-m", "zipfile", "--create", wheel, `${stem}.dist-info`);
    }
    const published = await readTree("simple");
    const config = { ...repository(sessionKeyEnv), listings: { style } };
    const { url } = await serve(context, config, below("simple/", published));

    const index = `--index-url=http://ci:${PASSWORD}@${url.host}/simple/`;
    const flags = ["--disable-pip-version-check", "--no-input", "--retries=0", "--dest=got"];
    await run("pip3", "download", index, ...flags, "Demo_App");
    expect(await readTree("got")).toEqual({
      "demo_app-1.10-py3-none-any.whl": published["demo-app/demo_app-1.10-py3-none-any.whl"],
      "demo_lib-2.0+cpu-py3-none-any.whl": published["demo-lib/demo_lib-2.0+cpu-py3-none-any.whl"],
    });
  },
);

it("git clones a bare repository over dumb HTTP", async (context) => {
  const { run, read, write, readTree } = await scratchFor(context, "git");
  await write({ ".gitconfig": "[user]\nname = Test\nemail = test@files.test\n" });
  await run("git", "init", "--initial-branch=main", "work");
  await run("git", "init", "--initial-branch=main", "--bare", "demo.git");
  async function push(name: string) {
    await write({ [`work/${name}`]: `This is ${name}\n` });
    await run("git", "-C", "work", "add", name);
    await run("git", "-C", "work", "commit", "--message", `Add ${name}`);
    await run("git", "-C", "work", "push", "../demo.git", "main");
  }
  // The client asks for each object loose first, and turns to the pack after a 404.
  await push("packed.txt");
  await run("git", "-C", "demo.git", "repack", "-a", "-d");
  await push("loose.txt");
  await run("git", "-C", "demo.git", "update-server-info");
  const { url } = await serve(context, {}, below("demo.git/", await readTree("demo.git")));

  await run("git", "clone", `${url}demo.git`, "clone");
  await run("git", "-C", "clone", "fsck", "--strict");
  const history = async (folder: string) =>
    (await run("git", "-C", folder, "log", "--format=%H %s")).stdout;
  expect(await history("clone")).toBe(await history("work"));
  expect(String(await read("clone/packed.txt"))).toBe("This is packed.txt\n");
  expect(String(await read("clone/loose.txt"))).toBe("This is loose.txt\n");
});
