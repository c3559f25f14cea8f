import { utf8 } from '../common/bytes.js'
import {
  add,
  type G1,
  hashToG1,
  mul,
  multiMul,
  neg,
  randomScalar,
  respond,
  type Scalar,
  sub,
} from './bls12-381.js'
import { lazy } from './bounded-cache.js'
import { at } from './checks.js'
import { encode, G1_BYTES, type Reader, SCALAR_BYTES } from './encoding.js'

export const BIT_PROOF_BYTES = G1_BYTES + 3 * SCALAR_BYTES

const GENERATOR_TAG = 'HIDM_V1_PEDERSEN_BLS12381G1_XMD:SHA-256_SSWU_RO_'

/** Hashed to the curve, so that nobody knows the logarithm of one to the other. */
export const pedersenGenerators = lazy(() => ({
  G: hashToG1(utf8('G'), GENERATOR_TAG),
  K: hashToG1(utf8('K'), GENERATOR_TAG),
}))

/** Commits to a bit as C = bit·G + ρ·K, and starts the proof that C = ρ·K or C − G = ρ·K. */
export function commitToBit(bit: number): {
  rho: Scalar
  announcement: Uint8Array
  answer(challenge: Scalar): Uint8Array
} {
  const { G, K } = pedersenGenerators()
  // Both cases are computed and one is picked, so that the work does not depend on the bit.
  const inBranchOrder = <Item>(real: Item, simulated: Item): Item[] =>
    bit === 0 ? [real, simulated] : [simulated, real]
  const rho = randomScalar()
  const [realNonce, simulatedNonce, simulatedChallenge] = [randomScalar(), randomScalar(), randomScalar()]
  const mask = mul(K, rho)
  const C = encode(at([mask, add(mask, G)], bit))
  const offset = at([simulatedChallenge, neg(simulatedChallenge)], bit)
  const commitments = inBranchOrder(mul(K, realNonce), multiMul([K, G], [simulatedNonce, offset]))
  return {
    rho,
    announcement: encode(C, ...commitments),
    answer(c) {
      const realChallenge = sub(c, simulatedChallenge)
      const c0 = at(inBranchOrder(realChallenge, simulatedChallenge), 0)
      const real = respond(realNonce, realChallenge, rho)
      return encode(C, c0, ...inBranchOrder(real, respond(simulatedNonce, simulatedChallenge, rho)))
    },
  }
}

/** Reads one bit's proof, and rebuilds the announcement that the challenge must have covered. */
export function readBitProof(answer: Reader, c: Scalar): { C: G1; announcement: Uint8Array } {
  const { G, K } = pedersenGenerators()
  const C = answer.g1()
  const [c0, s0, s1] = [answer.scalar(), answer.scalar(), answer.scalar()]
  const T0 = multiMul([K, C], [s0, neg(c0)])
  const T1 = multiMul([K, sub(C, G)], [s1, sub(c0, c)])
  return { C, announcement: encode(C, T0, T1) }
}
