import type { ScenarioName, Sizes } from './scenario.js'

export type SchemeName = 'rsa' | 'clRsa' | 'bilinear'
type Row = { ms: number; bytes: Sizes }

/** The published measurements. They compare with ours only loosely. */
export const PAPER: {
  source: string
  figures: Partial<Record<ScenarioName, Partial<Record<SchemeName, Row>>>>
} = {
  source:
    'Muslim and Grégoire, from another machine and language: Python 3.9 on two vCPUs of a 2.8 GHz Xeon, with CL signatures where HIDM has BBS',
  figures: {
    credential: {
      rsa: row(100.71, 0, 727, 384),
      clRsa: row(555.43, 2092, 1154, 387),
      bilinear: row(151.29, 322, 297, 41),
    },
    pseudonymToken: { clRsa: row(690.76, 7399, 107, 79), bilinear: row(222.8, 3702, 101, 87) },
    pseudonymKey: { clRsa: row(660.06, 4795, 128, 128), bilinear: row(120.95, 817, 128, 128) },
    appointmentToken: { clRsa: row(545.67, 4803, 44, 25), bilinear: row(112.6, 1983, 42, 177) },
    booking: { clRsa: row(40.14, 1836, 42, 177), bilinear: row(38.85, 1436, 37, 177) },
    inPerson: { clRsa: row(719.47, 1983, 42, 177), bilinear: row(272.78, 1831, 54, 177) },
  },
}

function row(ms: number, request: number, response: number, signature: number): Row {
  return { ms, bytes: { request, response, signature } }
}
