/** For a name, label or volume that a back end refuses. The usual cause is a user's name in it. */
export const SAFE_NAME_REMEDY =
  "If it is made of a user's name or claim, write #{safeName(userId)}, which is valid everywhere and differs for each user.";
