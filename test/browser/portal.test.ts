// A client portal as people use it: with Back, Reload, downloads and a service worker.
import { readFileSync } from "node:fs";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { signLink } from "../../src/index.ts";
import { launchChromium } from "../support/chromium.ts";
import { named } from "../support/site.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

const users = ["ann", "bob"].map((username) => ({ username, passwordEnv: "PASSWORD" }));
const keys = { users, sessionKeyEnv: "KEY", signingKeyEnv: "KEY" };
const header = (source: string, key: string, value: string) => ({
  source,
  headers: [{ key, value }],
});
const config = {
  auth: [
    { source: "/open{/*path}", public: true },
    { source: "/kept{/*path}", ...keys, cache: "allow" },
    { source: "/c/:client{/*path}", ...keys, allowUsers: [":client"] },
    { source: "/{*path}", ...keys, allowUsers: ["admin"], home: "/c/:user/" },
  ],
  headers: [
    header("/kept{/*path}", "cache-control", "max-age=600"),
    header("/c/ann/no-forms.html", "content-security-policy", "form-action 'none'"),
    header("/c/ann/sandbox.html", "content-security-policy", "sandbox"),
    header("/open/worker.js", "service-worker-allowed", "/"),
  ],
};
const page = (text: string) => `<!DOCTYPE html><title>Page</title><p>${text}`;
const objects = {
  ...named("c/ann/photos.zip", "c/ann/2026/plan.txt", "c/bob/bobs.txt"),
  "c/ann/secret.html": page("The secret"),
  "kept/secret.html": page("The secret"),
  "c/ann/no-forms.html": page("The secret"),
  "c/ann/sandbox.html": page("The secret"),
  "open/index.html": page("Welcome"),
  "open/worker.js": `onactivate = () => clients.claim();
    onfetch = (event) => event.respondWith(fetch(event.request, { redirect: "manual" }));`,
};

let worker: RunningWorker;
let downloads: RunningWorker;
beforeAll(async () => {
  downloads = await startWorker({ objects: named("app.zip") });
  const redirects = [
    { source: "/c/ann/app", destination: `${downloads.url}app.zip`, permanent: false },
  ];
  worker = await startWorker({
    config: { ...config, redirects },
    objects,
    miniflare: { bindings: { PASSWORD: "pw", KEY: "key" } },
  });
});
afterAll(() => Promise.all([worker?.stop(), downloads?.stop()]));

describe.each([true, false])("with the back/forward cache: %s", (backForwardCache) => {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchChromium({ backForwardCache })));
  afterAll(() => browser?.close());

  /** Playwright loses track of a page that the cache restores, so the tab is driven by scripts. */
  async function open(path: string) {
    const tab = await browser.newPage();
    onTestFinished(() => tab.close());
    const session = await tab.context().newCDPSession(tab);
    const run = async (expression: string) =>
      (
        await session.send("Runtime.evaluate", {
          expression,
          awaitPromise: true,
          userGesture: true,
        })
      ).result.value;
    const look = (expression: string) => expect.poll(() => run(expression), { timeout: 20_000 });
    /** Runs a script, and waits for the next page, which may be a restored one. */
    async function leaveBy(script: string) {
      await run(
        `self.isLeft = true; addEventListener("pageshow", () => (isLeft = false)); ${script}`,
      );
      await look('!self.isLeft && document.readyState === "complete"').toBe(true);
    }
    const submit = (name: string, password: string) =>
      `username.value = "${name}"; password.value = "${password}"; password.form.requestSubmit()`;
    await tab.goto(worker.url + path);
    return {
      tab,
      run,
      look,
      leaveBy,
      submit,
      text: () => run("document.body.innerText"),
      go: (to: string) => leaveBy(`location.assign("${to}")`),
      back: () => leaveBy("history.back()"),
      signIn: (name = "ann", password = "pw") => leaveBy(submit(name, password)),
      press: (label: string) =>
        leaveBy(
          `[...document.querySelectorAll("a, button")].find((one) => one.innerText === "${label}").click()`,
        ),
    };
  }

  it("restores a public page only if that cache is on", async () => {
    const { run, go, back } = await open("open/");
    await run("self.wasHere = true");
    await go("/open/?other");
    await back();
    expect(await run("self.wasHere === true")).toBe(backForwardCache);
  });

  it.each(["c/ann/secret.html", "kept/secret.html"])(
    "Back does not show %s after signing out",
    async (path) => {
      const { text, go, back, signIn, press } = await open(path);
      await signIn();
      expect(await text()).toBe("The secret");
      await go("./");
      await press("Sign out");
      expect(await text()).toContain("You have signed out");
      for (let steps = 0; steps < 2; steps++) {
        await back();
        expect(await text()).toContain("Password");
      }
    },
  );

  it("after a failure and a sign-in, Reload and Back give ordinary pages", async () => {
    const { tab, run, text, go, back, leaveBy, signIn } = await open("open/");
    const posts: string[] = [];
    tab.on("request", (request) => request.method() === "POST" && posts.push(request.url()));
    await go("/c/ann/secret.html");
    await signIn("ann", "wrong");
    expect(await text()).toContain("is wrong");
    await leaveBy("location.reload()");
    expect(await text()).not.toContain("is wrong");
    await signIn("ann ");
    expect(await text()).toBe("The secret");
    while ((await text()) !== "Welcome") {
      await back();
      expect(await run("location.origin")).toBe(worker.url.origin);
      expect(await run("self.password?.value ?? ''")).toBe("");
    }
    expect(posts).toHaveLength(2);
  });

  it("signing in at a zip downloads it, and leads to its folder", async () => {
    const { tab, text, signIn, press } = await open("c/ann/photos.zip");
    await signIn("ann", "wrong");
    const [download] = await Promise.all([tab.waitForEvent("download"), signIn()]);
    expect(readFileSync(await download.path(), "utf8")).toBe("c/ann/photos.zip");
    expect(await text()).toMatch(/^Signed in\s+Your download has begun.\s+Open the folder$/);
    await press("Open the folder");
    expect(await text()).toContain("2026/");
  });

  it("no password stays in the form if the download is on another host", async () => {
    const { tab, run, look, submit } = await open("c/ann/app");
    await Promise.all([tab.waitForEvent("download"), run(submit("ann", "pw"))]);
    await look("password.value").toBe("");
  });

  it("Ann is sent home, is told who she is at Bob's folder, and can switch or sign out", async () => {
    const { run, text, go, signIn, press } = await open("");
    await signIn();
    expect(await run("location.pathname")).toBe("/c/ann/");
    await go("/c/bob/");
    expect(await text()).toContain("You are signed in as ann");
    await signIn("bob");
    expect(await text()).toContain("bobs.txt");
    await go("/c/cy/");
    await press("Sign out");
    await go("/c/ann/");
    expect(await text()).not.toContain("signed in as");
    expect(await text()).toContain("Password");
  });

  it.each(["/c/ann/?x=1&sign-out", "/open/?sign-out"])("%s signs out", async (path) => {
    const { tab, text, go, signIn, press } = await open("");
    await signIn();
    await go(path);
    await press("Sign out");
    expect([await text(), await tab.context().cookies()]).toEqual([
      expect.stringContaining("You have signed out"),
      [],
    ]);
  });

  it("once the session has ended, a listing's download icon leads to the sign-in page", async () => {
    const { tab, text, leaveBy, signIn } = await open("c/ann/");
    await signIn();
    await tab.context().clearCookies();
    await tab.getByRole("link", { name: "photos.zip" }).first().hover();
    await leaveBy(`document.querySelector('a[href$="?download"]').click()`);
    expect(await text()).toContain("Password");
  });

  it("signs in through a service worker", async () => {
    const { run, look, text, go, signIn } = await open("open/");
    await run('navigator.serviceWorker.register("worker.js", { scope: "/" }).then(() => {})');
    await look("navigator.serviceWorker.controller !== null").toBe(true);
    await go("/c/ann/secret.html");
    await signIn("ann", "wrong");
    expect(await text()).toContain("is wrong");
    await signIn();
    expect(await text()).toBe("The secret");
  });

  it.each(["no-forms", "sandbox"])(
    "signs in where the site's policy is that of %s.html",
    async (name) => {
      const { tab, look, run, submit } = await open(`c/ann/${name}.html`);
      expect(await run("getComputedStyle(username).borderRadius")).toBe("8px");
      await Promise.all([tab.waitForEvent("load"), run(submit("ann", "pw"))]);
      await look("document.body.innerText").toBe("The secret");
    },
  );

  it("browses a folder link, which has no way out of its folder", async () => {
    const link = await signLink({ path: "/c/ann", folder: true, expires: 9e9, key: "key" });
    const { run, text, press } = await open(link.slice(1));
    await press("2026/");
    expect(
      await run(`[...document.links].every(({ pathname }) => pathname.startsWith("${link}"))`),
    ).toBe(true);
    await press("plan.txt");
    expect(await text()).toBe("c/ann/2026/plan.txt");
  });
});
