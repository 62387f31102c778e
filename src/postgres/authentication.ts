/**
 * SCRAM-SHA-256, as in RFC 5802 and RFC 7677, without channel binding. The package pg-gateway would not serve: its
 * release 0.2.4 has only clear-text and MD5 passwords, knows no cancel requests, and needs a socket.
 */
import { createHash, createHmac, pbkdf2Sync, randomBytes, timingSafeEqual } from 'node:crypto';
import { DatabaseError } from '../base/errors.js';
import { Channel, Message, protocolViolation } from './messages.js';

const MECHANISM = 'SCRAM-SHA-256';
const ITERATIONS = 4096;
export const MAX_LOGIN_MESSAGE_BYTES = 10_000;

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();
const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

export interface Verifier {
  readonly salt: string;
  /** One pair for each form in which a client may have prepared the password. */
  readonly keys: readonly { readonly storedKey: Buffer; readonly serverKey: Buffer }[];
}

/**
 * PostgreSQL takes a password as it is when SASLprep refuses it. It looks for forbidden characters before it normalizes, and
 * the library afterwards, while `pg` never looks. So clients differ on whether a password is prepared, and each form counts.
 */
async function formsOf(password: string): Promise<string[]> {
  if (/^[ -~]*$/.test(password)) return [password];
  const { default: saslprep } = await import('@mongodb-js/saslprep');
  const prepared = (text: string, otherwise: string): string => {
    try {
      return saslprep(text) || otherwise;
    } catch {
      return otherwise;
    }
  };
  // A character that is mapped to nothing is no password by itself, so each is prepared behind a space.
  const unchecked = Array.from(password, (character) => prepared(` ${character}`, ` ${character}`).slice(1));
  return [...new Set([password, prepared(password, password), unchecked.join('').normalize('NFKC')])].filter(Boolean);
}

export async function verifierOf(password: string): Promise<Verifier> {
  const salt = randomBytes(16);
  const keys = (await formsOf(password)).map((form) => {
    const salted = pbkdf2Sync(form, salt, ITERATIONS, 32, 'sha256');
    return { storedKey: sha256(hmac(salted, 'Client Key')), serverKey: hmac(salted, 'Server Key') };
  });
  return { salt: salt.toString('base64'), keys };
}

async function readAnswer(channel: Channel): Promise<Message> {
  await channel.flush();
  const message = await channel.read(MAX_LOGIN_MESSAGE_BYTES);
  if (message?.type !== 'p') throw protocolViolation('expected a password message');
  return message;
}

export async function authenticate(channel: Channel, { salt, keys }: Verifier, user: string): Promise<void> {
  channel.begin('R').int32(10).text(MECHANISM).text('').end();
  const opening = await readAnswer(channel);
  const first =
    opening.text() === MECHANISM ? /^([ny],,)(n=[^,]*,r=([^,]+).*)$/.exec(opening.value()?.toString() ?? '') : null;
  if (!first) throw protocolViolation(`the only way to log in is ${MECHANISM}`);
  const [, binding, clientFirst, clientNonce] = first;
  const nonce = clientNonce + randomBytes(18).toString('base64');
  const serverFirst = `r=${nonce},s=${salt},i=${ITERATIONS}`;
  channel.begin('R').int32(11).raw(serverFirst).end();

  const [clientFinal, encodedProof = ''] = (await readAnswer(channel)).body.toString().split(',p=');
  const transcript = `${clientFirst},${serverFirst},${clientFinal}`;
  const proven = keys.find(({ storedKey }) => {
    const signature = hmac(storedKey, transcript);
    const clientKey = Buffer.from(encodedProof, 'base64').map((byte, i) => byte ^ signature[i]);
    return timingSafeEqual(sha256(clientKey), storedKey);
  });
  if (!proven || clientFinal !== `c=${Buffer.from(binding).toString('base64')},r=${nonce}`) {
    throw new DatabaseError('28P01', `password authentication failed for user "${user}"`);
  }
  channel
    .begin('R')
    .int32(12)
    .raw(`v=${hmac(proven.serverKey, transcript).toString('base64')}`)
    .end();
}
