export const isRedirect = ({ status }: { readonly status: number }): boolean =>
  status >= 300 && status < 400;
