import { lstatSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { attempt, fail } from "../failure.ts";
import { userPath } from "../paths.ts";
import { ownAddress } from "../init/own-address.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { projectFiles, type ProjectOptions } from "../init/project-files.ts";
import { tokenSteps } from "../account/sign-in.ts";
import { print } from "../terminal.ts";

// A bucket's rules, and short enough that "<name>-events-dead" fits a queue's 63 characters.
const validName = /^[a-z\d][a-z\d-]{1,49}[a-z\d]$/;

const nameFor = (folder: string): string =>
  basename(folder)
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .replace(/^-|-$/g, "");

const nextSteps = ({ releases, address }: ProjectOptions): string => `In that folder:
  npm install${address ? "" : " <effect-r2-serve's git URL or tarball>"}
  npm run dev      serve ${DEFAULT_FOLDER}/ on this machine

${tokenSteps(!releases)} Then:
  npm run setup    create the bucket${releases ? "" : ", its queues and its notification rule"}
  npm run deploy   deploy the Worker, and publish ${DEFAULT_FOLDER}/`;

export const init = Command.make(
  "init",
  {
    folder: Argument.String("folder").pipe(
      Argument.withDescription("Where to write it. Default: the current folder"),
      Argument.withDefault("."),
    ),
    name: Flag.String("name").pipe(
      Flag.withMetavar("NAME"),
      Flag.withDescription("The name of the Worker and the bucket. Default: the folder's"),
      Flag.optional,
    ),
    releases: Flag.Boolean("releases").pipe(
      Flag.withDescription("Publish whole releases, which need no queue and no cron run"),
      Flag.withDefault(false),
    ),
  },
  Effect.fnUntraced(function* (input) {
    const folder = userPath(input.folder);
    const name = Option.getOrElse(input.name, () => nameFor(folder));
    if (!validName.test(name)) {
      return yield* fail(
        `"${name}" cannot name a bucket and a Worker; give --name 3 to 51 lower-case letters, digits and inner hyphens.`,
      );
    }
    const options = { releases: input.releases, address: ownAddress(folder) };
    const files = projectFiles(name, options);
    const action = `write a project in "${input.folder}"`;
    const taken = yield* attempt(action, async () =>
      Object.keys(files).filter((path) => lstatSync(join(folder, path), { throwIfNoEntry: false })),
    );
    if (taken.length > 0) {
      return yield* fail(
        `Nothing was written: "${input.folder}" already has ${taken.join(", ")}. Name a new folder.`,
      );
    }
    yield* attempt(action, async () => {
      for (const path of Object.keys(files)) {
        await mkdir(dirname(join(folder, path)), { recursive: true });
      }
      for (const [path, text] of Object.entries(files)) {
        await writeFile(join(folder, path), text, { flag: "wx" });
      }
    });
    print(`Wrote the project "${name}" in ${folder}\n\n${nextSteps(options)}`);
  }),
).pipe(Command.withDescription("Write a new Wrangler project"));
