/** Who every test identity provider knows. Each password is `<name>-password`. */
export const accounts = {
  ada: { email: "ada@example.com", groups: ["scientists", "admins"] },
  bob: { email: "bob@example.com", groups: ["sales"] },
};

export const passwordOf = (name) => `${name}-password`;
