// Follows the recipe for Rust in docs/porting.md. It has C's main, since Rust's own allocates first.
#[repr(align(256))]
struct Wide(usize);

static mut ARENA: [u8; 1 << 20] = [0; 1 << 20];

#[unsafe(no_mangle)]
extern "C" fn main() -> i32 {
    let arena = (&raw mut ARENA).cast::<u8>();
    assert!(unsafe { kmalloc_init(arena, 1 << 20) });
    let mut numbers = Vec::new();
    let mut names = Vec::new();
    for number in 0..1000 {
        numbers.push(Wide(number));
        names.push(number.to_string());
        assert_eq!(numbers.as_ptr() as usize % 256, 0);
    }
    assert!(numbers.iter().zip(&names).all(|(number, name)| number.0.to_string() == *name));
    assert!((numbers.as_ptr() as usize).wrapping_sub(arena as usize) < 1 << 20);
    assert!(names.try_reserve(1 << 20).is_err());
    drop((numbers, names));
    assert!(Vec::<u8>::new().try_reserve(900_000).is_ok());
    println!("PASS");
    0
}
