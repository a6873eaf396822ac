import { installCli } from "../../test/support/publishing.ts";
import { eachRow } from "../scratch.ts";
import { besideRclone } from "./beside-rclone.ts";
import { importBucket } from "./import.ts";
import { memory } from "./memory.ts";
import { planning } from "./planning.ts";

export async function publish(only?: string) {
  const cli = await installCli();
  await eachRow({ rclone: besideRclone, memory, planning, import: importBucket }, only, {
    cli: cli.path,
  }).finally(cli.remove);
}
