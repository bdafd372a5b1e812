//! What a caught panic says.

use std::any::Any;

/// The text of a panic, from the payload that [`std::panic::catch_unwind`] returns.
pub fn panic_message(payload: Box<dyn Any + Send>) -> String {
    match payload.downcast::<String>() {
        Ok(formatted) => *formatted,
        Err(other) => other.downcast_ref::<&str>().copied().unwrap_or("no message").into(),
    }
}

#[cfg(test)]
mod tests {
    use super::panic_message;

    #[test]
    fn literal_and_formatted_text_is_kept_and_anything_else_is_not() {
        assert_eq!(panic_message(Box::new("literal")), "literal");
        assert_eq!(panic_message(Box::new(String::from("formatted"))), "formatted");
        assert_eq!(panic_message(Box::new(7)), "no message");
    }
}
