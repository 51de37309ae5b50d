// Draws a small heap's boundary tags and its rover, as blocks are split, merged and resized.
#include <mm/detail/block/tags.hpp>

#include "kernel/format.hpp"
#include "kernel/scenario.hpp"
#include "kernel/stamped.hpp"

namespace kernel {
namespace {

using Format = mm::detail::Format<mm::Policy::next_fit, mm::Checks::pointers, 8>;
using Tags = mm::detail::Tags<Format>;

alignas(16) uint8_t arena[512];

/// The program's blocks, which are called a to f.
Stamped blocks[6];
Stamped& block_called(char name) { return blocks[name - 'a']; }

void allocate(char name, size_t bytes) {
  block_called(name) = Stamped::over(kmalloc(bytes), bytes, static_cast<uint8_t>(name));
}

void resize(char name, size_t bytes) {
  block_called(name).resized(krealloc(block_called(name).data, bytes), bytes);
}

void release(char name) {
  kfree(block_called(name).data);
  block_called(name) = {};
}

/// This is one block of the picture, as it is in memory.
struct Column {
  enum Kind { used, hole, open_hole, fresh };

  Kind kind = used;
  char name[2] = "?";
  uintptr_t tag_address = 0;
  size_t bytes = 0;
  int32_t tag = 0;
  int32_t footer = 0;
  bool has_rover = false;

  [[nodiscard]] int32_t granules() const { return static_cast<int32_t>(bytes / Format::granule); }
  [[nodiscard]] bool has_footer() const { return kind == hole || kind == open_hole; }
  [[nodiscard]] const char* label() const {
    return kind == used ? name : kind == hole ? "hole" : kind == open_hole ? "open" : "fresh";
  }
};

Column column_of(const kheap_block& block) {
  const uintptr_t start = mm::detail::address_of(block.start);
  const mm::detail::Place first = (start + mm::detail::tag_bytes) / Format::granule;
  const mm::detail::Place last = first + block.size / Format::granule - 1;
  Column column{.tag_address = start, .bytes = block.size};
  column.tag = static_cast<int32_t>(Tags::read(first));
  column.has_rover = Format::payload(first) == heap_rover();
  if (block.payload == nullptr) {
    column.kind = column.tag < 0 ? Column::hole : Column::open_hole;
    column.footer = static_cast<int32_t>(Tags::read(last));
    return column;
  }
  for (char name = 'a'; name <= 'f'; ++name) {
    if (block_called(name).data == block.payload) column.name[0] = name;
  }
  return column;
}

class Picture {
 public:
  Picture() {
    kmalloc_walk(
        [](void* self, const kheap_block* block) { static_cast<Picture*>(self)->add(*block); },
        this);
    if (columns_[count_ - 1].kind != Column::used) columns_[count_ - 1].kind = Column::fresh;
  }

  [[nodiscard]] const Column* begin() const { return columns_; }
  [[nodiscard]] const Column* end() const { return columns_ + count_; }

  void draw() const {
    draw_row("", [](const Column& column) { format(log_character, " %-6s ", column.label()); });
    draw_row("at",
             [](const Column& column) { format(log_character, " %-6zx ", column.tag_address); });
    draw_row("bytes", [](const Column& column) { format(log_character, " %-6zu ", column.bytes); });
    draw_row("tag", [](const Column& column) { format(log_character, " %-6d ", int{column.tag}); });
    draw_row("footer", [](const Column& column) {
      format(log_character, column.has_footer() ? " %6d " : "        ", int{column.footer});
    });
    for (const Column& column : *this) {
      format(log_character, column.has_rover ? "       ^ rover\n" : "         ");
      if (column.has_rover) break;
    }
  }

 private:
  static constexpr size_t max_columns = 8;

  void add(const kheap_block& block) {
    require(count_ < max_columns, "the heap has more blocks than the calls can have made");
    columns_[count_++] = column_of(block);
  }

  void draw_row(const char* title, void (*draw_cell)(const Column&)) const {
    format(log_character, "%-7s|", title);
    for (const Column& column : *this) {
      draw_cell(column);
      log_character('|');
    }
    log_character('\n');
  }

  Column columns_[max_columns]{};
  size_t count_ = 0;
};

void check_tags(const Column& column) {
  int32_t tag = 0;
  if (column.kind == Column::used) tag = column.granules() - 1;
  if (column.kind == Column::hole) tag = -column.granules();
  require(column.tag == tag, "a tag does not give its block's size");
  require(!column.has_footer() || column.footer == tag, "a footer differs from its tag");
}

/// The sketch has a character for each granule up to the fresh memory. A block starts with '|', or
/// with '^' if the rover is there, and goes on with its name, or with '.' if it is free.
void check_layout(const Picture& picture, const char* sketch) {
  for (const Column& column : picture) {
    if (column.kind == Column::fresh) break;
    const char start = column.has_rover ? '^' : '|';
    const char rest = column.kind == Column::used ? column.name[0] : '.';
    for (int32_t granule = 0; granule < column.granules(); ++granule)
      require(*sketch++ == (granule == 0 ? start : rest),
              "the blocks are not where next-fit puts them");
  }
  require(*sketch == '\0', "a block is missing");
}

void show(const char* what, const char* sketch) {
  log("\n%s", what);
  const Picture picture;
  picture.draw();
  for (const Column& column : picture) check_tags(column);
  check_layout(picture, sketch);
  for (const Stamped& block : blocks) block.verify();
}

void explain() {
  log("kmalloc starts over with %zu bytes. Sizes in tags count granules of 8 bytes.",
      sizeof(arena));
  log("  a to f  used blocks: the tag is the size less one, and there is no footer");
  log("  hole    a free block: the tag and the footer are minus the size");
  log("  open    the hole at the rover: the heap remembers its size, so both are 0");
  log("  fresh   the rest of the heap, which serves only when no hole fits");
  log("  rover   where the next search for a hole starts");
}

void run(const Launch& /*launch*/) {
  require(heap_policy == Format::policy && heap_checks != mm::Checks::full,
          "tags needs a kernel that is built with next_fit, and without full checks");
  require(kmalloc_init(arena, sizeof(arena)), "the arena was refused");
  explain();

  allocate('a', 40);
  show("a = kmalloc(40): with a 4-byte tag, that rounds up to 48 bytes", "^aaaaa");
  for (char name = 'b'; name <= 'f'; ++name) allocate(name, 40);
  show("b to f = kmalloc(40): there are no holes, so all come from fresh memory",
       "^aaaaa|bbbbb|ccccc|ddddd|eeeee|fffff");
  release('d');
  show("kfree(d): both neighbours are used, so it becomes a hole",
       "^aaaaa|bbbbb|ccccc|.....|eeeee|fffff");
  release('e');
  show("kfree(e): a merge below, since the footer there shows where that hole starts",
       "^aaaaa|bbbbb|ccccc|...........|fffff");
  allocate('d', 20);
  show("d = kmalloc(20): a split, after which the rover rests at what is left",
       "|aaaaa|bbbbb|ccccc|dd^........|fffff");
  release('b');
  show("kfree(b): a hole behind the rover", "|aaaaa|.....|ccccc|dd^........|fffff");
  release('a');
  show("kfree(a): a merge above, since the next tag is a hole's",
       "|...........|ccccc|dd^........|fffff");
  allocate('e', 68);
  show("e = kmalloc(68): next-fit takes the hole at the rover, not the lowest that fits",
       "|...........|ccccc|dd|eeeeeeee^fffff");
  allocate('a', 20);
  show("a = kmalloc(20): no hole lies ahead, so the rover wraps round",
       "|aa^........|ccccc|dd|eeeeeeee|fffff");
  resize('d', 100);
  show("d = krealloc(d, 100): e is in its way, so it moves",
       "|aa^........|ccccc|..|eeeeeeee|fffff|dddddddddddd");
  resize('c', 52);
  show("c = krealloc(c, 52): it grows in place, into the hole above",
       "|aa^........|cccccc|.|eeeeeeee|fffff|dddddddddddd");
  release('c');
  show("kfree(c): a merge on both sides", "|aa^.................|eeeeeeee|fffff|dddddddddddd");

  for (char name = 'a'; name <= 'f'; ++name) release(name);
  require(kmalloc_get_stats().used == 0, "the heap is not empty at the end");
}

const Scenario scenario("tags", run);

}  // namespace
}  // namespace kernel
