import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";

/** Each folder of `src/publish` may import those before it. "." is the files at its top. */
const order = [".", "source", "store", "change", "rules", "commit", "plan", "s3", "commands"];
const rankOf = (path: string) => order.indexOf(dirname(path).split("/")[0]);

it("imports between the folders of publishing point one way", () => {
  const files = readdirSync("src/publish", { recursive: true }).filter((name) =>
    name.endsWith(".ts"),
  );
  const backwards = files.flatMap((file) =>
    [...readFileSync(join("src/publish", file), "utf8").matchAll(/from "(\..*)"/g)]
      .map(([, path]) => join(dirname(file), path))
      .filter((imported) => rankOf(imported) > rankOf(file))
      .map((imported) => `${file} imports ${imported}`),
  );
  expect(backwards).toEqual([]);
});
