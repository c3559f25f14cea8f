/** Remembers the most recently used results of a pure function. */
export class BoundedCache<Value> {
  readonly #entries = new Map<string, Value>()
  readonly #capacity: number

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(key: string, compute: () => Value): Value {
    const value = this.#entries.get(key) ?? compute()
    this.#entries.delete(key)
    this.#entries.set(key, value)
    if (this.#entries.size > this.#capacity) {
      const [oldest = key] = this.#entries.keys()
      this.#entries.delete(oldest)
    }
    return value
  }
}
