import { afterAll, beforeAll, expect, it } from "vitest";
import { projectFiles } from "../../src/cli/init/project-files.ts";
import { chromiumPath, launchChromium, NO_CHROMIUM } from "../support/chromium.ts";
import { installCli, startS3Site } from "../support/publishing.ts";
import { eventually } from "../support/workerd.ts";
import { type Meddler, startEdge } from "../commands/edge-proxy.ts";
import { missing, scratchFor } from "./client.ts";

let cli: Awaited<ReturnType<typeof installCli>>;
beforeAll(async () => void (cli = await installCli()));
afterAll(() => cli.remove());

const YEAR_MILLIS = 365 * 24 * 3600 * 1000;

/**
 * Left to itself, a browser keeps a page for a tenth of the time from its Last-Modified to the
 * response's Date. So that a page which was just published is old, this dates every response ahead.
 */
const aYearLater: Meddler = async (_, pass) => {
  const answer = await pass();
  answer.headers.date = new Date(Date.now() + YEAR_MILLIS).toUTCString();
  return answer;
};

it.for([
  ["a plain bucket", false],
  ["releases", true],
])(
  "on %s, a returning visitor gets the live page and its script",
  async ([, releases], context) => {
    if (!chromiumPath) missing(context, NO_CHROMIUM);
    const scratch = await scratchFor(context);
    const config = projectFiles("site", { releases })["effect-r2-serve.json"];
    await scratch.write({ "effect-r2-serve.json": config });
    const site = await startS3Site({ config });
    context.onTestFinished(site.stop);
    const edge = await startEdge(site.url, aYearLater);
    context.onTestFinished(edge.stop);
    const browser = await launchChromium();
    context.onTestFinished(() => browser.close());

    async function goLive(version: string, ...command: string[]) {
      const options = { cwd: scratch.home, env: site.env };
      expect(await cli.run([...command, "--to", site.proxy.url], options)).toMatchObject({
        status: 0,
      });
      await eventually(async () => (await site.get("/")).text.includes(version));
    }
    async function publish(version: string) {
      await scratch.write({
        [`${version}/index.html`]: `<!DOCTYPE html><title>${version}</title><script>
        const load = () => import("/assets/${version}.js").then((lazy) => lazy.default, () => "gone");
      </script>`,
        [`${version}/assets/${version}.js`]: `export default "${version}";`,
      });
      await goLive(version, "publish", version, "--delete");
    }
    /** Opens a new tab, which unlike a reload may be answered from the browser's cache. */
    async function visit(visitor) {
      const tab = await visitor.newPage();
      await tab.goto(edge.origin);
      return tab;
    }
    const seenIn = (tab) => tab.evaluate("Promise.all([document.title, load()])");

    const [early, late] = [await browser.newContext(), await browser.newContext()];

    await publish("first");
    expect(await (await visit(early)).title()).toBe("first");
    await publish("second");
    expect.soft(await seenIn(await visit(early))).toEqual(["second", "second"]);
    expect(await (await visit(late)).title()).toBe("second");

    if (releases) await goLive("first", "releases", "rollback");
    else await publish("first");
    expect(await seenIn(await visit(late))).toEqual(["first", "first"]);
  },
);
