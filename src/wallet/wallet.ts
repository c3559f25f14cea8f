import { toIso } from '../common/time.js'
import { listSlots } from '../protocols/booking.js'
import type { PatientIdentity } from '../protocols/enrolment.js'
import { Agent, type AgentHooks } from '../runtime/agent.js'
import type { AuditEntry } from '../runtime/audit-entries.js'
import { startCredo } from '../runtime/credo.js'
import { readNetworkFile } from '../runtime/network-file.js'
import { unwrapStorageError } from '../storage/failures.js'
import { createVault, openVault, type Vault } from '../storage/vault/vault.js'
import { readBackup, writeBackup } from './backup.js'
import { type BookingOptions, book, cancel } from './booking.js'
import { type CheckInOptions, checkIn, invitedVisit, revokeConsent } from './check-in.js'
import { enrol } from './enrolment.js'
import { auditTrail, ownRecord } from './history.js'
import { collectEnrolmentMail } from './mail.js'
import { resume } from './resume.js'
import type { Session } from './session.js'
import { emptyState, type WalletMessage, type WalletState } from './state.js'
import { loadState, saveState } from './state-record.js'
import { sync } from './sync.js'
import { statusOf, viewOf, type WalletStatus, type WalletVisit } from './views.js'

type StoreKind = WalletStatus['store']

export interface WalletLocation {
  /** The wallet's folder. */
  home: string
  passphrase: string
}

/** A patient's agent. It holds its folder's lock until it is closed, and runs its operations one at a time. */
export class Wallet {
  readonly #vault: Vault
  readonly #agent: Agent
  #passphrase: string
  #queue: Promise<unknown> = Promise.resolve()

  /** Makes an empty wallet, in Askar where its library loads unless `store` says otherwise. Gives the store used. */
  static async create(
    options: WalletLocation & { networkFile: string; store?: StoreKind },
  ): Promise<StoreKind> {
    return install(options, emptyState(readNetworkFile(options.networkFile)))
  }

  /** Makes a wallet from a backup, whose passphrase it keeps. Never replaces an existing wallet. */
  static async restore(
    options: WalletLocation & { backupFile: string; store?: StoreKind },
  ): Promise<StoreKind> {
    return install(options, await readBackup(options.backupFile, options.passphrase))
  }

  static async open({ home, passphrase }: WalletLocation, hooks: AgentHooks = {}): Promise<Wallet> {
    const vault = await openVault({ dir: home, passphrase })
    try {
      const agent = await Agent.start({
        ...hooks,
        store: vault.credo,
        network: async (credo) => (await loadState(credo)).network,
      })
      return new Wallet(vault, agent, passphrase)
    } catch (error) {
      await vault.close()
      throw error
    }
  }

  private constructor(vault: Vault, agent: Agent, passphrase: string) {
    this.#vault = vault
    this.#agent = agent
    this.#passphrase = passphrase
  }

  status(): Promise<WalletStatus> {
    return this.#run(async ({ state }) => statusOf(state, this.#vault.kind))
  }

  /** Asks for a credential, and gives the code to tell the registrar. Each embedding is 128 numbers. */
  enroll(identity: PatientIdentity, embeddings: number[][]): Promise<{ request: string }> {
    return this.#run(async (session) => {
      if (session.state.enrolment) await collectEnrolmentMail(session)
      return { request: await enrol(session, identity, embeddings) }
    })
  }

  /** Finishes interrupted requests, collects mail, and restocks pseudonyms and tokens. */
  sync(): Promise<{ messages: WalletMessage[] }> {
    return this.#run(async (session) => ({ messages: await sync(session) }))
  }

  /** Finishes interrupted requests alone. With none, it sends nothing. */
  resume(): Promise<{ messages: WalletMessage[] }> {
    return this.#run(async (session) => ({ messages: await resume(session) }))
  }

  providers(): Promise<{ name: string; did: string }[]> {
    return this.#run(async ({ agent }) =>
      (await agent.directory.list('organization')).map(({ name, did }) => ({ name, did })),
    )
  }

  /** A provider's free slots, soonest first. */
  slots(
    provider: string,
    options: { from?: Date } = {},
  ): Promise<{ id: string; start: string; end: string; professional?: string }[]> {
    return this.#run(async ({ agent }) => {
      const { did } = await agent.directory.requireNamed(provider, 'organization')
      const from = options.from && Math.max(0, Math.floor(options.from.getTime() / 1000))
      const { slots } = await agent.call(listSlots, did, { from })
      return slots.map((slot) => ({ ...slot, start: toIso(slot.start), end: toIso(slot.end) }))
    })
  }

  /** Books under a fresh pseudonym, and spends one token. */
  book(provider: string, options: BookingOptions = {}): Promise<WalletVisit & { code: string }> {
    return this.#run(async (session) => {
      const visit = viewOf(await book(session, provider, options))
      return { ...visit, code: visit.code ?? '' }
    })
  }

  cancel(code: string): Promise<WalletVisit> {
    return this.#run(async (session) => viewOf(await cancel(session, code)))
  }

  /** The booking that an invitation is for, to show the patient before they answer. The provider is sent nothing. */
  readInvitation(invitation: string): Promise<WalletVisit> {
    return this.#run(async (session) => viewOf((await invitedVisit(session, invitation)).visit))
  }

  /** Answers the desk's invitation, and gives the provider consent to use the record. */
  checkIn(invitation: string, options: CheckInOptions = {}): Promise<WalletVisit> {
    return this.#run(async (session) => viewOf(await checkIn(session, invitation, options)))
  }

  revokeConsent(code: string): Promise<WalletVisit> {
    return this.#run(async (session) => viewOf(await revokeConsent(session, code)))
  }

  visits(): Promise<WalletVisit[]> {
    return this.#run(async ({ state }) => state.visits.map(viewOf))
  }

  /** The patient's record as a FHIR Bundle. It is JSON text, since parsing would lose the precision of decimals. */
  records(query?: string): Promise<string> {
    return this.#run((session) => ownRecord(session, query))
  }

  /** Who did what under the pseudonyms that this wallet has used, oldest first. */
  audit(): Promise<AuditEntry[]> {
    return this.#run(auditTrail)
  }

  /** Writes one file, encrypted under the wallet's passphrase. */
  backup(file: string, options: { overwrite?: boolean } = {}): Promise<void> {
    return this.#run(({ state }) => writeBackup(file, state, this.#passphrase, options.overwrite ?? false))
  }

  /** Backups made earlier keep the passphrase that they were made with. */
  changePassphrase(next: string): Promise<void> {
    return this.#run(async () => {
      await this.#vault.changePassphrase(next)
      this.#passphrase = next
    })
  }

  async close(): Promise<void> {
    await this.#queue
    await this.#agent.credo.shutdown()
    await this.#vault.close()
  }

  /** Each operation starts from what is stored, so one that fails leaves nothing of itself in memory. */
  #run<Result>(operation: (session: Session) => Promise<Result>): Promise<Result> {
    const agent = this.#agent
    const result = this.#queue.then(async () => {
      const state = await loadState(agent.credo)
      return operation({ agent, state, save: () => saveState(agent.credo, state) })
    })
    this.#queue = result.catch(() => undefined)
    return result.catch((error) => Promise.reject(unwrapStorageError(error)))
  }
}

async function install(
  options: WalletLocation & { store?: StoreKind },
  state: WalletState,
): Promise<StoreKind> {
  let used: StoreKind = 'builtin'
  await createVault(
    { dir: options.home, passphrase: options.passphrase, kind: options.store },
    async (vault) => {
      used = vault.kind
      const credo = await startCredo(vault.credo, {})
      try {
        await saveState(credo, state)
      } finally {
        await credo.shutdown()
      }
    },
  )
  return used
}
