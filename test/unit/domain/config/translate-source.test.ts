import { expect, it } from "vitest";
import { checkSource } from "../../../../src/domain/config/rule-checks.ts";
import { compilePattern } from "../../../../src/domain/rules/pattern.ts";

it.each([
  ["/docs/*", ["/docs", "/docs/", "/docs/a/b"], ["/docs2"]],
  ["/docs/**", ["/docs/", "/docs/a/b"], ["/docs2"]],
  ["docs/**", ["/docs/", "/docs/a/b"], ["/a/docs/b"]],
  ["/docs/**/*", ["/docs/", "/docs/a", "/docs/a/b"], ["/docs2"]],
  ["**", ["/", "/a", "/a/b/"], []],
  ["/*", ["/", "/a", "/a/b/"], []],
  ["/(.*)", ["/", "/a/b"], []],
  ["/:path*", ["/", "/a/b"], []],
  ["*.map", ["/a.map", "/d/a.map"], ["/a.maps"]],
  ["**/*.map", ["/a.map", "/d/e/a.map"], ["/a.js"]],
  ["/js/**/*.map", ["/js/a.map", "/js/e/a.map"], ["/a.map"]],
  ["/(.*).map", ["/a.map", "/d/a.map"], ["/a.js"]],
  ["**/.env", ["/.env", "/a/b/.env"], ["/a.env"]],
  ["**/.git", ["/.git/", "/.git/config", "/a/.git/refs/x"], ["/a.git", "/.github/x"]],
  ["**/node_modules/**", ["/node_modules/", "/node_modules/a", "/x/node_modules/a/b"], ["/x"]],
  ["/a/**/b.txt", ["/a/b.txt", "/a/x/y/b.txt"], ["/a/xb.txt"]],
  ["/a/*/b.txt", ["/a/x/b.txt"], ["/a/b.txt"]],
  ["/.env*", ["/.env", "/.env.local"], ["/env"]],
  [".env*", ["/.env", "/.env.local"], ["/env"]],
  ["/.env.*", ["/.env.local"], ["/.envoy"]],
  ["**/.env*", ["/.env", "/a/.env.local"], ["/a.env"]],
  ["**/*secret*", ["/secret", "/a/my-secret.txt"], ["/a/b"]],
  ["/api(.*)", ["/api", "/api/a/b"], ["/ap"]],
  ["/a/:rest(.*)", ["/a/", "/a/b/c"], ["/ab"]],
  ["/a/:p+", ["/a/b/c"], ["/a/"]],
  ["/a/:p?", ["/a", "/a/b"], ["/a/b/c"]],
  ["/c++", ["/c++"], ["/c"]],
  ["/a (1).txt", ["/a (1).txt"], ["/a 1.txt"]],
])("the pattern offered for %s matches what was meant", (typed, meant, others) => {
  const offered = JSON.parse(/"(?:[^"\\]|\\.)*"$/.exec(checkSource(typed)!)![0]);
  expect(checkSource(offered)).toBeUndefined();
  expect([...meant, ...others].filter(compilePattern(offered).matches)).toEqual(meant);
});

it.each(["**/.*", "/**/.*", ".*", "/.*", "**/.*/**", "/.(.*)"])(
  "%s is pointed to dotfiles",
  (typed) => {
    expect(checkSource(typed)).toContain('set "dotfiles" to "deny" or "hide"');
  },
);

it.each([
  ["**/*.{js,css}", "write one rule for each"],
  ["/:lang(en|fr)/a", "write one rule for each"],
  ["/v[0-9]/*", "use a RegExp in library mode"],
  ["!/public/**", "use a RegExp in library mode"],
  ["^/admin", "use a RegExp in library mode"],
  ["/((?!api).*)", "use a RegExp in library mode"],
  ["/:file(.*\\.js)", "use a RegExp in library mode"],
  ["/file?.txt", "stands for unknown text"],
])("no pattern is offered for %s", (typed, ending) => {
  expect(checkSource(typed)).toMatch(new RegExp(`${ending}$`));
});
