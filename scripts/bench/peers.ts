import { loadCredential } from './cast.js'
import { type Part, table } from './part.js'
import { didcommNodeAuthcrypt, hidmAuthcrypt, MESSAGES_A_RUN, newParty } from './peers/authcrypt.js'
import { digitalBazaarShow, dockShow, hidmShow, mattrShow } from './peers/credential-show.js'
import { interleave, mapValues, Trial } from './timing.js'

const TITLES = {
  hidm: 'HIDM',
  hidmFirstShow: 'HIDM, first show after loading the credential',
  mattr: '@mattrglobal/pairing-crypto',
  dock: '@docknetwork/crypto-wasm-ts',
  digitalBazaar: '@digitalbazaar/bbs-signatures',
  didcommNode: 'didcomm-node',
  hidmNewSender: 'HIDM, a new sender each time',
  didcommNodeNewSender: 'didcomm-node, a new sender each time',
}

/** The product beside the libraries that one would use in its place. Its caches are shown both warm and cold. */
export const measure: Part = async (method) => {
  const [credential, sender] = [loadCredential(), newParty()]
  const showTrials = {
    hidm: new Trial(hidmShow(() => credential)),
    mattr: new Trial(await mattrShow()),
    hidmFirstShow: new Trial(hidmShow(loadCredential)),
    dock: new Trial(await dockShow()),
    digitalBazaar: new Trial(await digitalBazaarShow()),
  }
  const authcryptTrials = {
    hidm: new Trial(hidmAuthcrypt(() => sender)),
    didcommNode: new Trial(didcommNodeAuthcrypt(() => sender)),
    hidmNewSender: new Trial(hidmAuthcrypt(newParty)),
    didcommNodeNewSender: new Trial(didcommNodeAuthcrypt(newParty)),
  }
  await interleave(Object.values(showTrials), method)
  await interleave(Object.values(authcryptTrials), method)

  const show = mapValues(showTrials, ({ ms, steps, result }) => ({ ms, steps, proofBytes: result }))
  const authcrypt = mapValues(authcryptTrials, ({ ms }) => ({ ms: ms / MESSAGES_A_RUN }))
  const showRows = mapValues(show, ({ ms, steps, proofBytes }, name) => [
    TITLES[name],
    ms,
    steps.prove,
    steps.verify,
    `${proofBytes}`,
  ])
  const authcryptRows = mapValues(authcrypt, ({ ms }, name) => [TITLES[name], ms])
  return {
    figures: { show, authcrypt },
    ratios: {
      showVsMattr: { value: show.mattr.ms / show.hidm.ms, atLeast: 3 },
      authcryptVsDidcommNode: { value: authcrypt.didcommNode.ms / authcrypt.hidm.ms, atLeast: 2.5 },
    },
    text: [
      table(['Credential show', 'ms', 'prove', 'verify', 'proof bytes'], Object.values(showRows)),
      table(['Authcrypt of 1 KB, pack and unpack', 'ms'], Object.values(authcryptRows)),
    ].join('\n\n'),
  }
}
