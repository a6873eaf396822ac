import { eachRow } from "../scratch.ts";
import { addOne } from "./add-one.ts";
import { oneChange } from "./one-change.ts";
import { size } from "./size.ts";
import { undo } from "./undo.ts";

export const releases = (only?: string) =>
  eachRow({ size, "one-change": oneChange, "add-one": addOne, undo }, only);
