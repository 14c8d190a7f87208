/** The page, as the build has bundled it. A string survives any bundler. */
export const SCRIPT: string;
export const STYLE: string;
