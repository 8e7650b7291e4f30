import { createHash, timingSafeEqual } from 'node:crypto';
import { OPERATOR_USER } from '../../../crds/admin/api.ts';

const ROOT = 'root';

const sha1 = (...parts: (Uint8Array | string)[]): Buffer =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha1')).digest();

/** Who may log in. There is one user, root. */
export class Accounts {
  readonly #hasPassword: boolean;
  /** SHA-1 of the SHA-1 of the password, which is all that mysql_native_password needs. */
  readonly #verifier: Buffer;

  readonly #operatorVerifier: Buffer | undefined;

  constructor(rootPassword: string, operatorToken = '') {
    this.#operatorVerifier = operatorToken === '' ? undefined : sha1(operatorToken);
    this.#hasPassword = rootPassword !== '';
    this.#verifier = sha1(sha1(rootPassword));
  }

  acceptsPassword(user: string, password: string): boolean {
    return timingSafeEqual(sha1(sha1(password)), this.#verifier) && user === ROOT;
  }

  acceptsOperator(user: string, token: string): boolean {
    return user === OPERATOR_USER && !!this.#operatorVerifier && timingSafeEqual(sha1(token), this.#operatorVerifier);
  }

  /** The client's proof is SHA1(password) XOR SHA1(scramble + verifier), or nothing for an empty password. */
  acceptsProof(user: string, scramble: Uint8Array, proof: Uint8Array): boolean {
    if (user !== ROOT) return false;
    if (proof.length === 0) return !this.#hasPassword;
    const mask = sha1(scramble, this.#verifier);
    if (proof.length !== mask.length) return false;
    return timingSafeEqual(sha1(mask.map((byte, index) => byte ^ proof[index])), this.#verifier);
  }
}
