// Checked before anything else is done with a name or a password: normalising one takes quadratic time.

const MAX_NAME_LENGTH = 1024;
const MAX_PASSWORD_LENGTH = 8192;

function validateLength(what: string, text: string, limit: number): string | undefined {
  // A character is one or two UTF-16 units.
  const fits = text.length <= limit || (text.length <= 2 * limit && [...text].length <= limit);
  return fits ? undefined : `A ${what} can have at most ${limit.toLocaleString("en-US")} characters.`;
}

export const validateUserName = (name: string): string | undefined =>
  validateLength("user name", name, MAX_NAME_LENGTH);

export const validatePassword = (password: string): string | undefined =>
  validateLength("password", password, MAX_PASSWORD_LENGTH);
