import { limits } from "../domain/limits.ts";

type Key = string | number;

/**
 * What an isolate remembers between requests. It is bounded, and for plain data only: streams and
 * promises belong to the request that made them.
 */
export class Memo<Value extends string | number | boolean> {
  readonly #values = new Map<Key, Value>();

  get(key: Key): Value | undefined {
    return this.#values.get(key);
  }

  /** When full, forgets the entry that was set longest ago. */
  set(key: Key, value: Value): void {
    this.#values.delete(key);
    this.#values.set(key, value);
    if (this.#values.size > limits.memoEntries) {
      const [oldest = key] = this.#values.keys();
      this.#values.delete(oldest);
    }
  }

  remember(key: Key, compute: () => Value): Value {
    let value = this.get(key);
    if (value === undefined) this.set(key, (value = compute()));
    return value;
  }

  delete(key: Key): void {
    this.#values.delete(key);
  }
}
