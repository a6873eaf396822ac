import { afterAll, beforeAll, expect, it, type TestContext } from "vitest";
import { chromiumPath, launchChromium, NO_CHROMIUM } from "../support/chromium.ts";
import { installCli, startS3Site } from "../support/publishing.ts";
import { aptIn } from "./apt.ts";
import { missing, scratchFor } from "./client.ts";

let cli: Awaited<ReturnType<typeof installCli>>;
beforeAll(async () => void (cli = await installCli()));
afterAll(() => cli.remove());

async function siteFor(context: TestContext, scratch, config: object) {
  const site = await startS3Site({ config });
  context.onTestFinished(() => site.stop());
  await scratch.write({ "effect-r2-serve.json": JSON.stringify(config) });
  async function command(...args: string[]) {
    const result = await cli.run([...args, "--to", site.proxy.url], {
      cwd: scratch.home,
      env: site.env,
    });
    expect(result).toMatchObject({ status: 0 });
  }
  return { ...site, command };
}

it("apt updates and downloads after every write of a publish, and after a rollback", async (context) => {
  const scratch = await scratchFor(context, "apt-get", "apt-ftparchive", "dpkg-deb");
  const site = await siteFor(context, scratch, { releases: { maxAge: 0, linger: ["/*name.deb"] } });
  const apt = await aptIn(scratch, site.url.href);
  async function fetchNewest() {
    await scratch.run("sh", "-c", "rm -f *.deb");
    await scratch.run("apt-get", "update");
    await scratch.run("apt-get", "download", "libdemo++");
    return (await scratch.run("sh", "-c", "dpkg-deb --field *.deb Version")).stdout.trim();
  }
  async function publish(version: string) {
    await scratch.run("sh", "-c", "rm -f repo/*");
    await apt.build(version);
    await site.command("publish", "repo");
  }

  await publish("1.0");
  const seen: string[] = [];
  let turn = Promise.resolve();
  // Each write waits until the one before it is in the bucket, and apt has run on that.
  site.proxy.intercept = ({ kind }) => {
    if (kind !== "put" && kind !== "delete") return;
    return (turn = turn.then(async () => {
      await new Promise(setImmediate);
      await site.proxy.settled();
      seen.push(await fetchNewest().catch(String));
    }));
  };
  await publish("2.0");
  site.proxy.intercept = undefined;
  expect(seen.join(" ")).toMatch(/^(1\.0 ){7,}2\.0$/);

  // An index that was read before a switch still finds its package after it.
  await publish("3.0");
  await scratch.run(
    "sh",
    "-c",
    "rm *.deb && apt-get download libdemo++ && test -f libdemo++_2.0_all.deb",
  );
  expect(await fetchNewest()).toBe("3.0");
  await site.command("releases", "rollback");
  // apt keeps its index if the server's has an earlier date, and that package lingers.
  expect(await fetchNewest()).toMatch(/^[23]\.0$/);
});

it("a tab that was opened on one release loads its lazy script after the next", async (context) => {
  if (!chromiumPath) missing(context, NO_CHROMIUM);
  const scratch = await scratchFor(context);
  const site = await siteFor(context, scratch, {
    releases: { maxAge: 0, linger: ["/assets/*path"] },
  });
  async function publish(name: string) {
    await scratch.write({
      [`${name}/index.html`]: `<!DOCTYPE html><script>
        const load = (folder) => import("/" + folder + "/${name}.js").then((lazy) => lazy.default, () => "gone");
      </script>`,
      [`${name}/assets/${name}.js`]: `export default "${name}";`,
      [`${name}/other/${name}.js`]: `export default "${name}";`,
    });
    await site.command("publish", name);
  }
  const browser = await launchChromium();
  context.onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const load = () => page.evaluate('Promise.all([load("assets"), load("other")])');

  await publish("first");
  await page.goto(site.url.href);
  await publish("second");
  expect(await load()).toEqual(["first", "gone"]);
  await page.reload();
  expect(await load()).toEqual(["second", "second"]);
});
