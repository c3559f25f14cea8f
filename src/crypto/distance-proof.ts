import { transcript, uint64 } from '../common/bytes.js'
import type { RelationProver, RelationVerifier } from './bbs/joined-proof.js'
import { BIT_PROOF_BYTES, type commitToBit, pedersenGenerators, readBitProof } from './bit-commitment.js'
import {
  add,
  type G1,
  multiMul,
  neg,
  randomScalar,
  respond,
  type Scalar,
  smallScalar,
  sub,
  ZERO,
} from './bls12-381.js'
import { at, check } from './checks.js'
import { FACE_INDEX, TEMPLATE_BITS, unpackBits } from './credential-schema.js'
import { encode, SCALAR_BYTES } from './encoding.js'

/** The public statement: the signed bits are within `threshold` of `liveBits`. */
export interface Closeness {
  liveBits: Uint8Array
  threshold: number
}

/**
 * How many bits τ − d is split into: enough for any value up to τ. Past the threshold, τ − d wraps to
 * within 512 of the group order, which no sum of ten bits reaches.
 */
export function slackWidth(threshold: number): number {
  const inRange = Number.isInteger(threshold) && threshold >= 0 && threshold <= TEMPLATE_BITS
  check(inRange, `the threshold must be a whole number from 0 to ${TEMPLATE_BITS}`)
  return threshold.toString(2).length
}

/** `bits` commit to τ − d, least significant first. */
export function distanceProver(statement: Closeness, bits: ReturnType<typeof commitToBit>[]): RelationProver {
  const live = unpackBits(statement.liveBits)
  return (nonces) => {
    const { G, K } = pedersenGenerators()
    const rho = binarySum(bits.map((bit) => bit.rho))
    const rhoTilde = randomScalar()
    const T = multiMul([G, K], [negatedDistanceTerm(live, nonces), rhoTilde])
    return {
      announcement: announce(statement, bits, T),
      answer: (c) => encode(...bits.map((bit) => bit.answer(c)), respond(rhoTilde, c, rho)),
    }
  }
}

export function distanceVerifier(statement: Closeness): RelationVerifier {
  const live = unpackBits(statement.liveBits)
  const width = slackWidth(statement.threshold)
  return {
    answerLength: width * BIT_PROOF_BYTES + SCALAR_BYTES,
    announcement(answer, responses, c) {
      const { G, K } = pedersenGenerators()
      const bits = Array.from({ length: width }, () => readBitProof(answer, c))
      const publicTerm = smallScalar(live.reduce((rest, bit) => rest - bit, statement.threshold))
      const slackResponse = respond(negatedDistanceTerm(live, responses), c, publicTerm)
      const slackCommitment = binarySum(bits.map((bit) => bit.C))
      const T = multiMul([G, K, slackCommitment], [slackResponse, answer.scalar(), neg(c)])
      return announce(statement, bits, T)
    },
  }
}

/** −Σ(1 − 2·l_i)·v_i, over the values at the places of the signed bits. */
function negatedDistanceTerm(live: number[], values: Scalar[]): Scalar {
  return live.reduce((sum, bit, i) => (bit === 1 ? add : sub)(sum, at(values, FACE_INDEX.firstBit + i)), ZERO)
}

/** Σ 2^j·terms[j] */
function binarySum<Term extends Scalar | G1>(terms: Term[]): Term {
  return terms.reduceRight((sum, term) => add(add(sum, sum), term))
}

function announce(statement: Closeness, bits: { announcement: Uint8Array }[], T: G1): Uint8Array {
  const { liveBits, threshold } = statement
  const commitments = bits.map((bit) => bit.announcement)
  return transcript('hidm/relation/distance/v1', liveBits, uint64(threshold), ...commitments, encode(T))
}
