import type { Agent as Credo } from '@credo-ts/core'
import { HidmError } from '../common/errors.js'
import { fromWire, toWire } from '../protocols/encoding.js'
import { type WalletState, walletState } from './state.js'

const RECORD_ID = 'wallet-state'

export function readState(json: unknown, damaged: 'wallet-damaged' | 'backup-invalid'): WalletState {
  const { version } = (json ?? {}) as { version?: unknown }
  if (typeof version === 'number' && version > 1) {
    throw new HidmError('storage-too-new', 'A later release of HIDM wrote this wallet. Upgrade to open it.')
  }
  return fromWire(walletState, json, damaged, "The wallet's content")
}

export async function loadState(credo: Credo): Promise<WalletState> {
  return readState((await credo.genericRecords.findById(RECORD_ID))?.content, 'wallet-damaged')
}

export async function saveState(credo: Credo, state: WalletState): Promise<void> {
  const content = toWire(state) as Record<string, unknown>
  const record = await credo.genericRecords.findById(RECORD_ID)
  if (record) await credo.genericRecords.update(Object.assign(record, { content }))
  else await credo.genericRecords.save({ id: RECORD_ID, content })
}
