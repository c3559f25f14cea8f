import { toIso } from '../../common/time.js'
import type { AuditEntry } from '../../runtime/audit-entries.js'
import { localTime, sayTable } from '../format.js'

const TIME_DETAILS = ['start', 'end', 'until', 'expiresAt', 'visibleFrom']

/** The authority also sees each entry's position, for paging, and whom it names. */
export function sayAuditEntries(entries: AuditEntry[], reader: 'patient' | 'authority'): void {
  const isAuthority = reader === 'authority'
  sayTable(
    [
      ...(isAuthority ? ['Position'] : []),
      'Time',
      'Event',
      'Who',
      ...(isAuthority ? ['Patient'] : []),
      'Details',
    ],
    entries.map((entry) => [
      ...(isAuthority ? [entry.position] : []),
      localTime(entry.timestamp),
      entry.eventType,
      actorOf(entry),
      ...(isAuthority ? [entry.patientIdentifier] : []),
      detailsOf(entry),
    ]),
    'No entries.',
  )
}

function actorOf({ professionalName, organizationName, originName, originModule }: AuditEntry): string {
  if (originModule === 'organization') return organizationName ?? originModule
  if (professionalName && organizationName) return `${professionalName} at ${organizationName}`
  return professionalName ?? originName ?? originModule
}

/** DIDs and hashes are left to `--json`. */
function detailsOf({ eventDetails, originModule, professionalName }: AuditEntry): string {
  const details = {
    ...eventDetails,
    ...(originModule === 'organization' && professionalName && { professionalName }),
  }
  return Object.entries(details)
    .filter(([name, value]) => name === 'reason' || !/^(did:\S+|[\w-]{40,})$/.test(String(value)))
    .map(
      ([name, value]) =>
        `${name.replace(/Name$/, '')}: ${isTime(name, value) ? localTime(toIso(Number(value))) : value}`,
    )
    .join(', ')
}

function isTime(name: string, value: string | number): boolean {
  return TIME_DETAILS.includes(name) && typeof value === 'number' && value >= 0 && value < 1e11
}
