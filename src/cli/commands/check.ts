import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { folderWarnings } from "../../domain/config/warnings.ts";
import { describeProblem } from "../../domain/errors.ts";
import { CONFIG_FILE, loadConfig } from "../config/config-file.ts";
import { deadRuleWarnings } from "../rules/dead-rules.ts";
import { fail } from "../failure.ts";
import { namedRules } from "../rules/named-rules.ts";
import { counted, print, report } from "../terminal.ts";

export const check = Command.make(
  "check",
  {
    file: Argument.String("file").pipe(
      Argument.withDescription(`The config file. Default: ${CONFIG_FILE}`),
      Argument.withDefault(CONFIG_FILE),
    ),
    strict: Flag.Boolean("strict").pipe(
      Flag.withDescription("Fail on warnings too"),
      Flag.withDefault(false),
    ),
  },
  Effect.fnUntraced(function* ({ file, strict }) {
    const { settings, bindings } = yield* loadConfig(file);
    const warnings = [...folderWarnings(settings), ...deadRuleWarnings(settings)];
    for (const warning of warnings) report(`warning: ${describeProblem(warning)}`);
    const warned = counted(warnings.length, "warning");
    if (strict && warnings.length > 0) return yield* fail(`${file} has ${warned}.`);
    const rules = Object.values(namedRules(settings.rules)).flat();
    const needs = [...bindings].map(([name, kind]) => `${name} (${kind})`);
    print(`The config is valid: ${counted(rules.length, "rule")}, ${warned}.`);
    print(`The Worker needs ${needs.join(", ")}.`);
  }),
).pipe(Command.withDescription("Validate a config, and warn of rules that cannot work"));
