import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { DAY, HOUR, nowSeconds } from '../common/time.js'
import { createMessage } from '../didcomm/message.js'
import { createPeerIdentity } from '../didcomm/peer-did.js'
import {
  auditEvent,
  auditEventPayload,
  type EventFacts,
  type EventType,
  makeEvent,
} from '../protocols/audit-event.js'
import { toWire } from '../protocols/encoding.js'
import { did, time } from '../protocols/fields.js'
import { MAX_EVENTS_PER_APPEND } from '../protocols/ledger.js'
import { letterOf, type Mail } from '../protocols/mail.js'
import type { Role } from '../protocols/roles.js'
import { signStatement } from '../protocols/statement.js'
import type { Sql } from '../storage/store.js'
import type { Agent } from './agent.js'
import { coalesced } from './coalesced.js'
import type { HomeStorage } from './home.js'
import type { Keyring } from './keyring.js'
import { licensedMediator } from './mailbox.js'
import { type SealedRow, sealedRows } from './sealed-rows.js'
import type { RuntimeTables } from './tables.js'
import { isTransient } from './transient.js'

const MAIL_SECONDS = 30 * DAY
const MAIL_BATCH = 50

const events = sealedRows('outbox', auditEventPayload)
const letters = sealedRows(
  'outbox',
  z.object({ type: z.string(), to: did, sentAt: time, expiresAt: time.optional(), content: z.unknown() }),
)

interface OutboxOptions extends HomeStorage {
  role: Role
  agent: Agent
  keyring: Keyring
  onError(error: unknown): void
}

/**
 * Audit events and mail, stored in the transaction that caused them and delivered afterwards. Delivery is
 * at least once and receivers ignore repeats by id, so replicas and commands need not agree on who delivers.
 */
export class Outbox {
  readonly #options: OutboxOptions
  readonly #sql: Sql<RuntimeTables>
  readonly #lanes = [coalesced(() => this.#deliverEvents()), coalesced(() => this.#deliverMail())]
  #lastQueued = 0

  constructor(options: OutboxOptions) {
    this.#options = options
    this.#sql = options.store.sql()
  }

  async log<Tables>(tx: Sql<Tables>, type: EventType, facts: EventFacts = {}): Promise<void> {
    const event = makeEvent(randomUUID(), nowSeconds(), type, facts)
    await this.#queue(tx, 'event', events.seal(this.#options.sealer, event.logID, event))
  }

  async mail<Tables, Content>(
    tx: Sql<Tables>,
    { type }: Mail<Content>,
    letter: { to: string; content: NoInfer<Content>; expiresAt?: number },
  ): Promise<void> {
    const sentAt = nowSeconds()
    const row = letters.seal(this.#options.sealer, randomUUID(), { type, sentAt, ...letter })
    await this.#queue(tx, 'mail', row)
  }

  /** Delivers what can be delivered now, and never throws: the rest stays for the next call. */
  async flush(): Promise<void> {
    await Promise.all(this.#lanes.map((deliver) => deliver().catch(this.#options.onError)))
  }

  async waiting(): Promise<number> {
    const query = this.#sql.selectFrom('outbox').select((row) => row.fn.countAll<number>().as('count'))
    return (await query.executeTakeFirstOrThrow()).count
  }

  async #queue<Tables>(tx: Sql<Tables>, lane: 'event' | 'mail', row: SealedRow): Promise<void> {
    // Microseconds that never repeat here, so that one process delivers in the order that it queued.
    this.#lastQueued = Math.max(this.#lastQueued + 1, Date.now() * 1000)
    await (tx as unknown as Sql<RuntimeTables>)
      .insertInto('outbox')
      .values({ ...row, lane, queued: this.#lastQueued, due: 0 })
      .execute()
  }

  #due(lane: 'event' | 'mail', limit: number): Promise<SealedRow[]> {
    return this.#sql
      .selectFrom('outbox')
      .select(['id', 'sealed'])
      .where('lane', '=', lane)
      .where('due', '<=', nowSeconds())
      .orderBy('queued')
      .limit(limit)
      .execute()
  }

  async #deliverEvents(): Promise<void> {
    const { agent, keyring, sealer } = this.#options
    for (let full = true; full; ) {
      const rows = await this.#due('event', MAX_EVENTS_PER_APPEND)
      if (rows.length === 0) return
      const { signer } = await keyring.load()
      const signed = rows.map((row) => signStatement(auditEvent, signer, events.open(sealer, row)))
      await agent.ledger.appendEvents(await Promise.all(signed))
      await this.#sql
        .deleteFrom('outbox')
        .where(
          'id',
          'in',
          rows.map(({ id }) => id),
        )
        .execute()
      full = rows.length === MAX_EVENTS_PER_APPEND
    }
  }

  async #deliverMail(): Promise<void> {
    for (let full = true; full; ) {
      const rows = await this.#due('mail', MAIL_BATCH)
      if (rows.length === 0) return
      await licensedMediator(this.#options.agent)
      for (const row of rows) await this.#post(row)
      full = rows.length === MAIL_BATCH
    }
  }

  async #post(row: SealedRow): Promise<void> {
    const { agent, keyring, sealer, role, onError } = this.#options
    const { type, expiresAt, ...letter } = letters.open(sealer, row)
    const now = nowSeconds()
    try {
      if (now < (expiresAt ?? letter.sentAt + MAIL_SECONDS)) {
        const { signer } = await keyring.load()
        const signed = await signStatement(letterOf(type, role, z.unknown()), signer, {
          id: row.id,
          ...letter,
        })
        const message = createMessage(type, toWire(signed) as object, { id: row.id, expires_time: expiresAt })
        await agent.didcomm.send(message, { from: createPeerIdentity(), to: letter.to })
      }
      await this.#sql.deleteFrom('outbox').where('id', '=', row.id).execute()
    } catch (error) {
      // One bad address must not hold up the letters behind it. The wait doubles with each attempt.
      const wait = Math.min(Math.max(1, now - letter.sentAt), isTransient(error) ? 5 : HOUR)
      await this.#sql
        .updateTable('outbox')
        .set({ due: now + wait })
        .where('id', '=', row.id)
        .execute()
      onError(error)
    }
  }
}
