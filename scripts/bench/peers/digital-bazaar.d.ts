// The package ships no types.
declare module '@digitalbazaar/bbs-signatures' {
  export function generateKeyPair(options: object): Promise<{ secretKey: Uint8Array; publicKey: Uint8Array }>
  export function sign(options: object): Promise<Uint8Array>
  export function deriveProof(options: object): Promise<Uint8Array>
  export function verifyProof(options: object): Promise<boolean>
}
