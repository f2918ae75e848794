// A module for Redis with a type of its own, auxiliary data, and commands that reach replicas as they were sent.
//
//   COUNTER.ADD key    adds one          COUNTER.DROP key    deletes the key          COUNTER.NOTE    has no key
//
// It declares the few functions of the modules' API that it uses, so it needs no header.

#include <stdint.h>
#include <stdlib.h>

#define FOR_WRITING 3
#define BEFORE_KEYS 1

typedef int (*Command)(void *context, void **args, int count);

static struct {
  uint64_t version;
  void *load, *save, *rewrite, *memoryUsage, *digest, *free, *loadAux, *saveAux;
  int auxTriggers;
} methods = {.version = 2, .auxTriggers = BEFORE_KEYS};

static void (*SetModuleAttribs)(void *, const char *, int, int);
static int (*CreateCommand)(void *, const char *, Command, const char *, int, int, int);
static void *(*CreateDataType)(void *, const char *, int, void *);
static void *(*OpenKey)(void *, void *, int);
static void (*CloseKey)(void *);
static int (*DeleteKey)(void *);
static void *(*ModuleTypeGetValue)(void *);
static int (*ModuleTypeSetValue)(void *, void *, void *);
static int (*ReplicateVerbatim)(void *);
static int (*ReplyWithLongLong)(void *, long long);
static void (*SaveSigned)(void *, int64_t);
static void (*SaveFloat)(void *, float);
static void (*SaveDouble)(void *, double);
static void (*SaveStringBuffer)(void *, const char *, size_t);
static void *type;

static void save(void *io, int64_t *counter) {
  static const char compressible[200];
  SaveSigned(io, -*counter);
  SaveFloat(io, 0.5);
  SaveDouble(io, 0.25);
  SaveStringBuffer(io, "1234", 4);
  SaveStringBuffer(io, compressible, sizeof compressible);
}

static void saveAux(void *io, int when) { SaveStringBuffer(io, "aside", 5); }

static int note(void *context, void **args, int count) {
  ReplicateVerbatim(context);
  return ReplyWithLongLong(context, 1);
}

static int add(void *context, void **args, int count) {
  void *key = OpenKey(context, args[1], FOR_WRITING);
  if (!ModuleTypeGetValue(key)) ModuleTypeSetValue(key, type, calloc(1, sizeof(int64_t)));
  ++*(int64_t *)ModuleTypeGetValue(key);
  CloseKey(key);
  return note(context, args, count);
}

static int drop(void *context, void **args, int count) {
  void *key = OpenKey(context, args[1], FOR_WRITING);
  DeleteKey(key);
  CloseKey(key);
  return note(context, args, count);
}

#define IMPORT(name) getApi("RedisModule_" #name, &name)

int RedisModule_OnLoad(void **context) {
  int (*getApi)(const char *, void *) = context[0];
  IMPORT(SetModuleAttribs), IMPORT(CreateCommand), IMPORT(CreateDataType), IMPORT(OpenKey), IMPORT(CloseKey);
  IMPORT(DeleteKey), IMPORT(ModuleTypeGetValue), IMPORT(ModuleTypeSetValue), IMPORT(ReplicateVerbatim);
  IMPORT(ReplyWithLongLong), IMPORT(SaveSigned), IMPORT(SaveFloat), IMPORT(SaveDouble), IMPORT(SaveStringBuffer);
  SetModuleAttribs(context, "counter", 1, 1);
  methods.save = save, methods.saveAux = saveAux, methods.free = free;
  type = CreateDataType(context, "acme-ctr1", 1, &methods);
  return CreateCommand(context, "counter.add", add, "write", 1, 1, 1) ||
         CreateCommand(context, "counter.drop", drop, "write", 1, 1, 1) ||
         CreateCommand(context, "counter.note", note, "write", 0, 0, 0);
}
