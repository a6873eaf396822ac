import * as Flag from "effect/cli/Flag";

export const DEFAULT_FOLDER = "public";

export const switchFlag = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false));
