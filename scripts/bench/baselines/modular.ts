import { createDiffieHellman, randomBytes } from 'node:crypto'

export type Term = [base: bigint, exponent: bigint]

/** Π base^exponent, modulo a fixed number. */
export type PowerProduct = (...terms: Term[]) => bigint

/** OpenSSL's exponentiation, which node:crypto offers as Diffie-Hellman over any odd modulus. */
export function powersModulo(modulus: bigint): PowerProduct {
  const engine = createDiffieHellman(toBytes(modulus))
  const power = (base: bigint, exponent: bigint): bigint => {
    if (exponent < 0n) throw new RangeError('An exponent is negative.')
    if (exponent === 0n) return 1n
    // OpenSSL refuses the bases 0, 1 and −1.
    if (base <= 1n || base === modulus - 1n) return base ** (2n - (exponent % 2n)) % modulus
    engine.setPrivateKey(toBytes(exponent))
    return fromBytes(engine.computeSecret(toBytes(base)))
  }
  return (...terms) =>
    terms.reduce((product, [base, exponent]) => (product * power(mod(base, modulus), exponent)) % modulus, 1n)
}

export function mod(value: bigint, modulus: bigint): bigint {
  return ((value % modulus) + modulus) % modulus
}

export function invert(value: bigint, modulus: bigint): bigint {
  let [a, b, x, y] = [mod(value, modulus), modulus, 1n, 0n]
  while (b !== 0n) [a, b, x, y] = [b, a % b, y, x - (a / b) * y]
  if (a !== 1n) throw new RangeError('A number has no inverse.')
  return mod(x, modulus)
}

export function randomBits(bits: number): bigint {
  return BigInt.asUintN(bits, fromBytes(randomBytes(Math.ceil(bits / 8))))
}

export function fitsBits(value: bigint, bits: number): boolean {
  return BigInt.asUintN(bits, value) === value
}

export function toBytes(value: bigint): Uint8Array {
  const hex = value.toString(16)
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex')
}

export function fromBytes(bytes: Uint8Array): bigint {
  return BigInt(`0x${Buffer.from(bytes).toString('hex')}`)
}
