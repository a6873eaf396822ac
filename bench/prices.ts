/** List prices on the paid plan. */
export const dollarsPerMillion = { request: 0.3, classA: 4.5, classB: 0.36, d1Write: 1 };
