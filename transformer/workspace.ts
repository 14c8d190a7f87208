import path from 'node:path';
import { ts } from 'ts-morph';
import { readConfig } from './config.js';
import { isSource, toFileName } from './file-names.js';
import { Project } from './project.js';

/** Finds the project of each file, and keeps it: making one takes a second. */
export class Workspace {
  private readonly projects = new Map<string | undefined, Project>();

  /** With a `tsconfig`, every file belongs to that. */
  constructor(private readonly tsconfig?: string) {}

  projectOf(fileName: string): Project {
    const nearest =
      this.tsconfig ?? ts.findConfigFile(path.dirname(fileName), (name) => ts.sys.fileExists(name));
    const project = this.project(nearest && toFileName(nearest));
    // A configuration may do no more than list others, as Vite's template does.
    const { fileNames, projectReferences = [] } = project.config;
    if (fileNames.includes(fileName)) return project;
    const paths = projectReferences.map((reference) => ts.resolveProjectReferencePath(reference));
    const owner = paths.find((other) =>
      (this.projects.get(other)?.config ?? readConfig(other)).fileNames.includes(fileName),
    );
    return owner ? this.project(owner) : project;
  }

  refresh(): void {
    for (const project of this.projects.values()) project.refresh();
  }

  /** As `refresh`, and each import is looked up again. Files that have not changed stay parsed. */
  startAgain(): void {
    this.refresh();
    for (const project of this.projects.values()) project.forgetPrograms();
  }

  /** The TypeScript file that an import names, by the project's `paths` too. */
  resolve(specifier: string, importer: string): string | undefined {
    const options = {
      ...this.projectOf(importer).options,
      module: ts.ModuleKind.Preserve,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
    };
    const found = ts.resolveModuleName(specifier, importer, options, ts.sys).resolvedModule
      ?.resolvedFileName;
    return found !== undefined && isSource(found) ? found : undefined;
  }

  private project(configPath: string | undefined): Project {
    let project = this.projects.get(configPath);
    if (!project) this.projects.set(configPath, (project = new Project(configPath)));
    return project;
  }
}
