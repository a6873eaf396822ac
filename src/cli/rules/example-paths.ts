import { PARAMETER, type Pattern, WILDCARD } from "../../domain/rules/pattern.ts";

/** Paths that the pattern matches, with `name` for a parameter, and for a wildcard as many segments as each of `depths`. */
export function examplePaths(
  { shapes, matches }: Pattern,
  name: string,
  depths: ReadonlyArray<number>,
): Array<string> {
  const paths = shapes.flatMap((shape) =>
    depths.map((depth) =>
      shape
        .replace(new RegExp(`^${WILDCARD}`), `/${WILDCARD}`)
        .replaceAll(PARAMETER, name)
        .replaceAll(WILDCARD, Array(depth).fill(name).join("/")),
    ),
  );
  return [...new Set(paths)]
    .flatMap((path) => [path, `${path}/`])
    .filter((path) => path.startsWith("/") && !path.includes("//") && matches(path));
}
